"""Open a notebook in a real JupyterLab on loopback, in headless Chromium."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import time

from playwright.sync_api import sync_playwright

BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
QUIET_BROWSER = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
OFFLINE_LAB = [
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},  # keep every cell in the page
    "apputils-extension/notification": {"fetchNews": "false"},
}
PANEL = "window.jupyterapp?.shell.currentWidget"


def chromium():
    """The path of an installed Chromium, or None."""
    return next(filter(None, map(shutil.which, BROWSERS)), None)


@contextlib.contextmanager
def open_in_lab(notebook, folder, height=1000):
    """Give a page that shows a copy of the notebook, with an idle kernel."""
    shutil.copy(notebook, folder / "copy.ipynb")
    token = secrets.token_hex()
    with _server(folder, token) as port, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=QUIET_BROWSER)
        page = browser.new_page(viewport={"width": 1100, "height": height})
        page.set_default_timeout(120_000)
        page.goto(f"http://127.0.0.1:{port}/doc/tree/copy.ipynb?token={token}")
        page.wait_for_function(f"{PANEL}?.sessionContext?.session?.kernel?.status === 'idle'")
        page.evaluate("jupyterapp.shell.collapseLeft()")
        yield page
        browser.close()


def run_all(page):
    """Run every cell, and wait for the last."""
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")


@contextlib.contextmanager
def _server(folder, token):
    for plugin, settings in SETTINGS.items():
        path = folder / f"settings/@jupyterlab/{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))
    private = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
    }
    env = os.environ | {key: str(folder / name) for key, name in private.items()}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", *OFFLINE_LAB]
    command += ["--ip=127.0.0.1", "--port=0", "--LabApp.expose_app_in_browser=True"]
    log = folder / "lab.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            command, cwd=folder, env=env | {"JUPYTER_TOKEN": token}, stdout=output, stderr=output
        )
    try:
        yield _port(server, folder / "runtime", log)
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


def _port(server, runtime, log):
    for _ in range(600):
        for info in runtime.glob("jpserver-*.json"):
            with contextlib.suppress(json.JSONDecodeError):
                return json.loads(info.read_text())["port"]
        if server.poll() is not None:
            break
        time.sleep(0.2)
    raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")
