"""The form with which notebook 8 downloads the survey."""

from typing import Any

import ipywidgets
from IPython.display import DisplayHandle

from drmlib.datasets import download_ces
from drmlib.widgets import show_controls

_READY = "Nothing is downloaded until you press the button."
_DONE = "The survey is on this computer. Choose Run → Run All Cells to use it."
_STOPPED = "Stopped. The archives that arrived whole are kept, so press the button to go on."


class DownloadForm:
    """A box for an e-mail address, and a button that calls `download_ces` with these options."""

    def __init__(self, **options: Any) -> None:
        self._options, self._status = options, DisplayHandle()
        self.contact = ipywidgets.Text(description="Your e-mail", placeholder="you@example.org")
        self.button = ipywidgets.Button(description="Download", icon="download")
        self._progress = ipywidgets.Output()
        self.button.on_click(self._download)

    def show(self) -> None:
        """Show the controls, and under them a line that says what has happened."""
        rows = [ipywidgets.HBox([self.contact, self.button]), self._progress]
        text = "Controls (run this cell to use them): Your e-mail; Download"
        show_controls(ipywidgets.VBox(rows), text)
        self._status.display({"text/plain": _READY}, raw=True)

    def _download(self, _button: object) -> None:
        self.button.disabled = True
        self._say("Downloading the years that are missing…")
        with self._progress:
            outcome = self._outcome()
        self._progress.clear_output()
        self._say(outcome)
        self.button.disabled = False

    def _outcome(self) -> str:
        """Download, and put any error into words, since Jupyter shows none from a button."""
        contact = self.contact.value.strip()
        if not contact:
            return "Type your e-mail address first. The Bureau may refuse a download without one."
        try:
            download_ces(contact=contact, **self._options)
        except KeyboardInterrupt:
            return _STOPPED
        except Exception as error:
            return f"That did not work. {error}"
        return _DONE

    def _say(self, text: str) -> None:
        self._status.update({"text/plain": text}, raw=True)
