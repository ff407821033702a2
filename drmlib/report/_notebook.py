"""Fill in the template notebook, and run it."""

import logging
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.resources import files
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError
from nbformat import NotebookNode

from drmlib._errors import ConvergenceError, InputError

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def fill(
    path: str | None, reading: dict[str, Any], settings: dict[str, Any], title: str | None
) -> NotebookNode:
    """The template with this report's own options. With no path, the data are the demo's.

    The user's words enter only as Python literals, through `repr`.
    """
    notebook = nbformat.reads(files(__package__).joinpath("template.ipynb").read_text("utf-8"), 4)
    cells = {cell.id: cell for cell in notebook.cells}
    if path is not None:
        cells["load"].source = _call("data = report.load", [repr(path)], reading)
    analyse = _call("analysis = report.analyse", ["data"], settings)
    cells["analyse"].source = f"{analyse}\ntitle = {title!r}"
    return notebook


def _call(start: str, arguments: list[str], options: dict[str, Any]) -> str:
    arguments = arguments + [f"{name}={value!r}" for name, value in options.items()]
    return f"{start}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


class _ThisPython(KernelSpecManager):
    """Starts the running interpreter, whatever kernels the user has installed."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        # -P and ignore_cwd keep a stray numpy.py or drmlib/ beside the report from being imported.
        launch = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=[*launch, "--IPKernelApp.ignore_cwd=True"], language="python")


def execute(notebook: NotebookNode, folder: Path) -> None:
    """Run the notebook in place, in `folder`, untouched by the user's IPython profile."""
    manager = AsyncKernelManager(kernel_spec_manager=_ThisPython())
    client = NotebookClient(
        notebook, manager, startup_timeout=300, record_timing=False, shutdown_kernel="immediate"
    )
    client.log = logging.Logger("silent", logging.CRITICAL)  # each failure is raised instead
    # nbclient takes over Ctrl-C in the main thread, and then fails; in another it leaves it alone.
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        ThreadPoolExecutor(1) as pool,
    ):
        running = pool.submit(
            client.execute,
            cleanup_kc=True,
            cwd=str(folder),
            # Sums over several threads can differ in their last bits.
            env=os.environ | _ONE_THREAD | {"IPYTHONDIR": profile},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            running.result()
        except KeyboardInterrupt:
            while not wait([running], timeout=0.1).done:
                if process := getattr(manager.provisioner, "process", None):
                    process.kill()
            raise
        except CellExecutionError as error:
            known = {"InputError": InputError, "ConvergenceError": ConvergenceError}
            if error.ename in known:
                raise known[error.ename](error.evalue) from None
            raise RuntimeError(f"the notebook raised {error.ename}: {error.evalue}") from error
        except DeadKernelError:
            raise InputError(
                "The analysis was stopped, perhaps for lack of memory. Try fewer rows or groups."
            ) from None
    for cell in notebook.cells:
        if cell.cell_type == "code":  # such as matplotlib's word that it is listing fonts
            cell.outputs = [output for output in cell.outputs if output.output_type != "stream"]


def warnings_in(notebook: NotebookNode) -> tuple[str, ...]:
    """The warnings of an executed notebook's summary."""
    [summary] = (cell for cell in notebook.cells if cell.id == "summary")
    return tuple(summary.outputs[0].metadata["drmlib"]["warnings"])
