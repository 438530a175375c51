"""Runs the sampler on a thread of its own, so that the caller's can show progress and take Ctrl-C."""

import logging
import threading
from collections.abc import Callable, Mapping
from typing import Any

from brwp import _native
from brwp._posterior import Posterior, warn
from brwp._values import converted

SECTIONS = ("prior", "sampler", "refine", "checkpoint")
# A shorter run shows no bar.
QUIET_SECONDS = 0.5
POLL_SECONDS = 0.1

Given = list[tuple[str, object]]


def _given(keys: Mapping[str, Any]) -> Given:
    """A key that is None is left out."""
    dotted: dict[str, Any] = {}
    for key, value in keys.items():
        if key not in SECTIONS:
            dotted[key if key == "seed" else f"model.{key}"] = value
        elif isinstance(value, Mapping):
            dotted |= {f"{key}.{inner}": item for inner, item in value.items()}
        elif value is not None:
            raise ValueError(f"{key} is {value!r}; give a dict of the keys under [{key}]")
    return [(key, converted(value, key)) for key, value in dotted.items() if value is not None]


def _follow(run: _native.Run, ended: threading.Event, shows_progress: bool) -> None:
    # Waiting without a timeout would not be interrupted on every system.
    if ended.wait(QUIET_SECONDS):
        return
    from tqdm import tqdm

    with tqdm(desc="preparing", unit="", leave=False, disable=not shows_progress) as bar:
        phase, seen = "", 0
        while not ended.wait(POLL_SECONDS):
            unit, done, total = run.progress() or ("preparing", 0, None)
            if unit != phase or done < seen:
                bar.total = total
                bar.reset()
                bar.set_description(unit)
                phase, seen = unit, 0
            bar.update(done - seen)
            seen = done


def _halt(run: _native.Run, ended: threading.Event, has_checkpoint: bool) -> None:
    """Only a checkpoint is worth waiting for. Otherwise the thread ends by itself, after its step."""
    run.stop()
    try:
        if has_checkpoint:
            _follow(run, ended, shows_progress=False)
    finally:
        run.abandon()
    ended.wait(POLL_SECONDS)


def execute(start: Callable[[_native.Run, Given], _native.Outcome], keys: dict[str, Any]) -> Posterior:
    out, threads = keys.pop("out", None), keys.pop("threads", None)
    resume, force, shows_progress = (
        bool(keys.pop(key, key == "progress")) for key in ("resume", "force", "progress")
    )
    if threads is not None and not 1 <= threads <= 4096:
        raise ValueError(f"threads is {threads}, but must be from 1 to 4096")
    if resume and out is None:
        raise ValueError("resume needs the run's result file; give it as out")
    run, given = _native.Run(out, resume, force, threads), _given(keys)
    ended, outcomes = threading.Event(), list[_native.Outcome | BaseException]()

    def work() -> None:
        try:
            outcomes.append(start(run, given))
        except BaseException as error:
            outcomes.append(error)
        ended.set()

    threading.Thread(target=work, name="brwp", daemon=True).start()
    try:
        _follow(run, ended, shows_progress)
    except BaseException as interruption:
        _halt(run, ended, has_checkpoint=out is not None)
        # The run's own interruption says where it is saved.
        said = outcomes[0] if out is not None and isinstance(outcomes[0], KeyboardInterrupt) else interruption
        raise said from None
    outcome = outcomes.pop()
    if isinstance(outcome, BaseException):
        raise outcome
    messages = run.messages()
    for note in (text for is_warning, text in messages if not is_warning):
        logging.getLogger("brwp").info("%s", note)
    warn([*outcome.warnings(), *(text for is_warning, text in messages if is_warning)])
    return Posterior(outcome)
