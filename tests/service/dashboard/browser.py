"""What the tests of the dashboard do with Chromium."""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def ink(page):
    """How many of the canvas's pixels are the mark's colour."""
    return page.locator("canvas").evaluate(
        """async (canvas) => {
          await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
          const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          return data.filter((red, k) => k % 4 === 0 && red < 60 && data[k + 3]).length;
        }"""
    )
