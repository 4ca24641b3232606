"""The browser for the dashboard's tests and pictures."""

import shutil


def launch(playwright):
    flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
    return playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
