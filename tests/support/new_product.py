"""The steps of docs/new-product.md in a browser, for the editor's test and for that page's pictures."""

from playwright.sync_api import expect

NAME = "mouse"
LOT = "A7"


def upload(name, content):
    """A file as Playwright takes it."""
    return {"name": name, "mimeType": "", "buffer": content}


def press(within, name):
    """Click the button of this name on a page, or in a part of it."""
    within.get_by_role("button", name=name, exact=True).click()


def settled(page):
    """Wait until the editor shows its recipe as it is now, and return the card with the result."""
    result = page.get_by_role("status", name="Result")
    expect(result).to_have_attribute("aria-busy", "false")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return result


def middle(locator):
    """The middle of something on the page, in pixels."""
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, locator, right, down):
    """Drag something with the mouse by so many pixels."""
    x, y = middle(locator)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=3)
    page.mouse.up()


def begin_recipe(page, name):
    """Go from any page of the dashboard to the editor of a new recipe."""
    page.get_by_role("link", name="Recipes").click()
    page.get_by_label("Name of a new recipe").fill(name)
    press(page, "New recipe")
    settled(page)


def walk(page, part, logo):
    """Go from the dashboard of an empty service to a released product. Yields a name after each of the steps."""
    dialog = page.get_by_role("dialog")
    begin_recipe(page, NAME)
    yield "name"

    page.locator("input[type=file]").set_input_files([upload("mouse.stl", part), upload("logo.svg", logo)])
    expect(page.get_by_role("button", name="Element 1")).to_be_visible()
    yield "files"

    press(page, "Spin")
    press(page, "Spin")
    settled(page)
    yield "turn"

    x, y = middle(page.locator("canvas"))
    page.mouse.click(x + 20, y - 20)
    yield "place"

    press(page, "Add text")
    page.get_by_role("textbox", name="Text").fill("{lot}-{serial}")
    settled(page)
    yield "text"

    drag(page, page.locator(".handle .dot"), right=12, down=0)
    settled(page)
    drag(page, page.get_by_role("button", name="Element 2"), right=0, down=-6)
    settled(page)
    yield "layout"

    page.get_by_role("tab", name="Pen").click()
    page.get_by_label("Power, %").fill("30")
    expect(settled(page)).to_contain_text("expected error")
    yield "pen"

    press(page, "Trial part")
    dialog.get_by_label("lot").fill(LOT)
    press(page, "Mark one part")
    expect(dialog).to_contain_text("The trial part")
    yield "trial"

    press(page, "It is good: release")
    dialog.get_by_label("Make it the line's product now").check()
    dialog.get_by_label("lot").fill(LOT)
    press(dialog, "Release")
    expect(page.locator("#toast")).to_have_text("Version 1 is released, and is the line's product.")
    yield "release"
