"""The page's server: its routes, the guards on them, and the worker that takes the slow jobs."""

import ipaddress
import json
import mimetypes
import os
import signal
import socket
import threading
import traceback
import warnings
from collections.abc import Callable, Collection
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import flask
import waitress
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from species_db import load_database
from thermo_glass.curves import NAMED_LEVELS
from thermo_glass.equilibrium import compile_solver
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.models.protocol import Model
from thermo_glass.models.registry import DEFAULT_MODEL, MODELS, load_model
from thermo_glass.plots.style import COLOURS, superscripted
from thermo_glass.reading.keywords import ReadingWarning
from thermo_glass.web import listings, live, requests
from thermo_glass.web.requests import Answer, Offered, Request, page_wording

Result = TypeVar("Result")

MAX_WAITING_JOBS = 8
"""Each holds one of the server's threads, so the server has more than this."""

_THREADS_FOR_EDITS = 4
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_MEDIA_TYPES = {
    "csv": "text/csv",
    "html": "text/html",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_PROPERTY_KEYS = ("name", "short_name", "label", "power", "decimals", "tolerance")
# An input this small is read in a moment, and need not wait for the downloads.
_QUICK_BYTES = 20_000

routes = flask.Blueprint("page", __name__)


def create_server(model: str | Path | Model, host: str, port: int, host_names: Collection[str] = ()) -> Any:
    """A waitress server that is listening, and answers once it is `run`. Port 0 takes any free port."""
    app = create_app(model, [host, *host_names])
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0].lower()
        advice = "try another --port or --host"
        raise InputError(f"cannot listen on {host}, port {port}: {reason}; {advice}") from error
    # Some Windows registries call scripts plain text, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    # Otherwise the switch to the compiled solver would stall one of the first edits.
    compile_solver()
    app.config["WORKER"] = worker = ProcessWorker(app.config["WORKER"].offered)
    worker.start()
    threads = MAX_WAITING_JOBS + _THREADS_FOR_EDITS
    # Up to twice the limit, the application's own clearer refusal is given.
    most_bytes = 2 * requests.MAX_UPLOAD_BYTES
    return waitress.create_server(app, sockets=[listener], threads=threads, max_request_body_size=most_bytes)


def create_app(model: str | Path | Model = DEFAULT_MODEL, host_names: Collection[str] = ()) -> flask.Flask:
    """The WSGI application. `model` is the one shown first; `host_names` are answered to beside localhost."""
    app, first = flask.Flask(__name__), load_model(model)
    built_in = first.name in MODELS and load_model(first.name) is first
    label = first.name if built_in or first.name not in MODELS else "own"
    own: dict[str, str | Model] = {label: label if built_in else first}
    app.config.update(
        MAX_CONTENT_LENGTH=requests.MAX_UPLOAD_BYTES,
        HOST_NAMES={"localhost", *(name.lower() for name in host_names)},
        WORKER=Worker(own | {name: name for name in MODELS if name not in own}),
    )
    app.register_blueprint(routes)
    return app


class UnavailableError(Exception):
    """The job was not done, through no fault of the request."""


class Worker:
    """Runs slow jobs (downloads, large files, designs) in the caller's thread, with the `offered` models.

    They take turns, since matplotlib's settings and cvxpy are not safe across threads.
    """

    def __init__(self, offered: Offered) -> None:
        self.offered = offered
        self._turn, self._places = threading.Lock(), threading.Semaphore(MAX_WAITING_JOBS)

    def run(self, job: Callable[..., Result], *arguments: Any) -> Result:
        """`job(*arguments, offered)`, when its turn has come."""
        if not self._places.acquire(blocking=False):
            raise UnavailableError("the server is busy with other downloads: try again when they are done")
        try:
            with self._turn:
                return self._run(job, arguments)
        finally:
            self._places.release()

    def _run(self, job: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
        return job(*arguments, self.offered)


class ProcessWorker(Worker):
    """Runs jobs in a process of its own: a thread would share the interpreter's lock with the edits."""

    _process: Any = None
    _connection: Any = None

    def start(self) -> None:
        # Unlike multiprocessing, loky neither forks a threaded parent nor runs the user's script again.
        from loky.backend import get_context

        context = get_context("loky")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_do_jobs, args=(theirs, dict(self.offered)), daemon=True)
        self._process.start()
        theirs.close()

    def _run(self, job: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
        if self._process is None or not self._process.is_alive():
            self.start()
        try:
            self._connection.send((job, arguments))
            result, error = self._connection.recv()
        except (EOFError, OSError) as ended:
            self._process = None
            raise UnavailableError("the work was cut short, perhaps for lack of memory: try again") from ended
        if error is not None:
            raise error
        return result


def _do_jobs(connection: Any, offered: Offered) -> None:
    """Until the server's end of the connection closes, which it does however the server ends."""
    # Ctrl-C reaches every process of a terminal; the server alone must answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)
    warnings.simplefilter("ignore", ReadingWarning)  # The notes say the same, and reach the page.
    compile_solver()
    outcome: tuple[Any, Exception | None]
    try:
        while True:
            job, arguments = connection.recv()
            try:
                outcome = job(*arguments, offered), None
            except InputError as error:
                outcome = None, InputError(str(error))
            except Exception:
                outcome = None, RuntimeError(traceback.format_exc())
            connection.send(outcome)
    except (EOFError, OSError):
        return


def _is_own_host(host: str, names: Collection[str]) -> bool:
    """Another site could reach the server by pointing its own name here, but never by an address."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name in names or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


@routes.before_app_request
def _refuse_other_sites() -> None:
    host, origin = flask.request.headers.get("Host", ""), flask.request.origin
    if not _is_own_host(host, flask.current_app.config["HOST_NAMES"]):
        flask.abort(403, "the server does not answer to this name; start it with --allow-host NAME")
    if origin is not None and origin.partition("://")[2] != host:
        flask.abort(403, "the server answers only its own page")


@routes.after_app_request
def _add_headers(response: flask.Response) -> flask.Response:
    response.headers.update(_HEADERS)
    return response


@routes.app_errorhandler(InputError)
def _bad_input(error: InputError) -> ResponseReturnValue:
    return {"error": page_wording(str(error))}, 400


@routes.app_errorhandler(UnavailableError)
def _unavailable(error: UnavailableError) -> ResponseReturnValue:
    return {"error": str(error)}, 503


@routes.app_errorhandler(HTTPException)
def _refusal(error: HTTPException) -> ResponseReturnValue:
    if isinstance(error, RequestEntityTooLarge):
        return {"error": f"the request is larger than {flask.request.max_content_length:,} bytes"}, 413
    return {"error": error.description}, error.code or 500


def _json_request() -> Request:
    flask.request.max_content_length = requests.MAX_REQUEST_BYTES
    try:
        fields = flask.request.get_json()
    except RecursionError:
        fields = None
    if not isinstance(fields, dict):
        raise InputError("the request must be a JSON object")
    return Request(fields)


def _worker() -> Worker:
    return flask.current_app.config["WORKER"]


def _upload() -> tuple[bytes, Request]:
    """The body is the file; or a form of the `file` and of the `page`, which is JSON to join the query."""
    fields: dict[str, Any] = flask.request.args.to_dict()
    if flask.request.mimetype != "multipart/form-data":
        return flask.request.get_data(), Request(fields)
    flask.request.max_content_length = requests.MAX_UPLOAD_BYTES + requests.MAX_REQUEST_BYTES
    parts = flask.request.files
    try:
        return parts["file"].read(), Request({**json.load(parts["page"]), **fields})
    except (KeyError, RecursionError, TypeError, ValueError):
        raise InputError("the form needs a 'file', and a 'page' that is a JSON object") from None


@routes.get("/")
def _page() -> flask.Response:
    return flask.current_app.send_static_file("index.html")


@routes.get("/api/options")
def _options() -> Answer:
    return {
        "models": [
            {"name": name, "summary": MODELS[name].summary if name in MODELS else "your own model"}
            for name in _worker().offered
        ],
        "oxides": list(load_database().oxides),
        "named_points": list(NAMED_LEVELS),
        "named_levels": NAMED_LEVELS,
        "properties": [
            {key: getattr(record, key) for key in _PROPERTY_KEYS} | {"unit": superscripted(record.shown_unit)}
            for record in PROPERTIES.values()
        ],
        "max_measured": [requests.MAX_MEASURED_GLASSES, requests.MAX_MEASURED_POINTS],
        "colours": COLOURS,
        "max_models": requests.MAX_MODELS,
        "max_upload_bytes": requests.MAX_UPLOAD_BYTES,
    }


@routes.get("/api/examples")
def _examples() -> flask.Response:
    return flask.Response((files("thermo_glass") / "examples/glasses.csv").read_bytes(), mimetype="text/csv")


@routes.post("/api/predict")
def _predict() -> Answer:
    return live.prediction(_json_request(), _worker().offered)


@routes.post("/api/effects")
def _effects() -> Answer:
    return live.oxide_effects(_json_request(), _worker().offered)


@routes.post("/api/measurement")
def _measurement() -> Answer:
    return live.typed_measurement(_json_request())


@routes.post("/api/predict.<any(csv, xlsx, html):file_format>")
def _predict_file(file_format: str) -> flask.Response:
    content = _worker().run(listings.edited_file, file_format, _json_request())
    return flask.Response(content, mimetype=_MEDIA_TYPES[file_format])


@routes.post("/api/read", defaults={"file_format": None})
@routes.post("/api/read.<any(csv, xlsx):file_format>")
def _read(file_format: str | None) -> ResponseReturnValue:
    content, request = _upload()
    if file_format is not None:
        written = _worker().run(listings.uploaded_file, file_format, content, request)
        return flask.Response(written, mimetype=_MEDIA_TYPES[file_format])
    if len(content) <= _QUICK_BYTES:
        return listings.uploaded_table(content, request, _worker().offered)
    return _worker().run(listings.uploaded_table, content, request)


@routes.post("/api/design")
def _design() -> Answer:
    return _worker().run(listings.candidates, _json_request())
