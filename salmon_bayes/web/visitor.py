"""One browser tab: it passes on what is entered and pressed, and follows the project's changes."""

import math
import secrets
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from inspect import isawaitable
from itertools import count
from typing import Any

from shiny import Session, reactive
from shiny.types import SilentException

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.blocks import Document
from salmon_bayes.web import naming, work
from salmon_bayes.web.desk import CHOSEN, SCREEN, Desk
from salmon_bayes.web.entries import number_in
from salmon_bayes.web.project import FITS, Entry

Handler = Callable[[str], Awaitable[None] | None]
_OUTBOX = "outbox"
_LONGEST_NAME = 200
_LONGEST_ENTRY = 100_000


class Visitor:
    """What the screens of one tab share."""

    def __init__(self, session: Session, desk: Desk, *, is_local: bool) -> None:
        self.session = session
        self.desk = desk
        self.project = desk.project
        self.is_local = is_local
        self.key = secrets.token_urlsafe(24)
        """What its uploads and downloads must show."""
        self.files: dict[str, tuple[str, bytes]] = {}
        """Downloads that are ready, each with its name."""
        self._ticks = count(1)
        self._topics: dict[str, reactive.Value[int]] = defaultdict(lambda: reactive.Value(0))
        self._handlers: dict[str, Handler] = {}
        greeting = {"key": self.key, "desk": desk.key}
        self._outbox: list[tuple[str, dict[str, Any]]] = [("visit", greeting)]
        self._shown = dict(self.project.boxes)
        """What this tab believes each box to hold."""
        desk.tabs.add(self)
        self.go_to(self.project.typed_in(SCREEN) or "start")
        reactive.effect(self._send)
        inputs = session.input
        self.effect(self._entered, inputs.entered)
        self.effect(lambda: self._take(inputs.offered()["entries"]), inputs.offered)
        self.effect(self._pressed, inputs.pressed)
        self.effect(
            lambda: self.project.enter({SCREEN: str(inputs.moved()["screen"])}), inputs.moved
        )

    def watch(self, topic: str) -> None:
        """Do the present output or effect again when this topic changes."""
        self._topics[topic]()

    def hear(self, topic: str) -> None:
        """Learn that something has changed."""
        if topic in self._topics:
            self._topics[topic].set(next(self._ticks))
        text = self.project.typed_in(topic)
        if text != self._shown.get(topic, ""):
            self._shown[topic] = text
            self.send("box", name=topic, text=text)

    def go_to(self, screen: str) -> None:
        """Show a screen."""
        self.send("go_to", screen=screen)

    def send(self, kind: str, **message: Any) -> None:
        """Send a message to page.js."""
        self._outbox.append((kind, message))
        self.hear(_OUTBOX)

    async def _send(self) -> None:
        self.watch(_OUTBOX)
        while self._outbox:
            await self.session.send_custom_message(*self._outbox.pop(0))

    def effect(
        self,
        action: Callable[[], Any],
        event: Callable[[], Any] | None = None,
        *,
        priority: int = 0,
    ) -> None:
        """Act when an event comes, or else when anything that the action reads has changed."""

        async def guarded() -> None:
            with self.desk.guarded():
                outcome = action()
                if isawaitable(outcome):
                    await outcome

        reactive.effect(priority=priority)(reactive.event(event)(guarded) if event else guarded)

    def _entered(self) -> None:
        given = self.session.input.entered()
        self._shown[str(given["name"])[:_LONGEST_NAME]] = str(given["text"])
        self._take([given])

    def _take(self, entries: Sequence[dict[str, Any]]) -> None:
        """Fill in boxes. An entry that comes twice counts once, lest it undo a later change."""
        new = [one for one in entries if float(one["id"]) not in self.desk.received]
        self.desk.received.update(float(one["id"]) for one in new)
        texts = {str(one["name"])[:_LONGEST_NAME]: str(one["text"]) for one in new}
        self.desk.touched |= any(texts[name] != self.project.typed_in(name) for name in texts)
        self.project.enter({name: text[:_LONGEST_ENTRY] for name, text in texts.items()})

    def on(self, action: str) -> Callable[[Handler], Handler]:
        """Give a function the value of each button of this action that is pressed."""

        def register(handler: Handler) -> Handler:
            self._handlers[action] = handler
            return handler

        return register

    def _pressed(self) -> Awaitable[None] | None:
        given = self.session.input.pressed()
        self.desk.report(None)
        self.desk.touched = True
        return self.press(given["action"], str(given["value"]))

    def press(self, action: str, value: str) -> Awaitable[None] | None:
        """Do what a button does."""
        return self._handlers[action](value)

    def typed_in(self, name: str) -> str:
        """What a box holds. The present output follows it."""
        self.watch(name)
        return self.project.typed_in(name)

    def chosen(self) -> Entry | None:
        """The fit in view. The present output follows the choice, but not the fit's own changes."""
        number = self.typed_in(CHOSEN)
        return self.project.fits.get(int(number)) if number.isdecimal() else None

    def entry(self) -> Entry:
        """The fit in view, and its changes too. With none, the present output is left empty."""
        entry = self.chosen()
        if entry is None:
            raise SilentException
        self.watch(f"fit{entry.number}")
        return entry

    def fit(self) -> Fit:
        """The same, loaded."""
        if self.entry().kind == "batch":
            raise SilentException
        return work.fit_of(self.entry())

    def document(self) -> Document:
        """Its report."""
        return work.document_of(self.fit())

    def slid(self, name: str, usual: float) -> float:
        """The number of a slider. The present output follows it."""
        text = self.typed_in(name).strip()
        value = number_in(text, in_percent=True) if text else usual
        if isinstance(value, str) or not math.isfinite(value):
            raise InputError(f"'{text}' is not a number. Give a number in each box.")
        return value

    def listed(self) -> list[Entry]:
        """The fits that can be chosen."""
        self.watch(FITS)
        return self.project.listed()

    def name(self, entry: Entry) -> str:
        """What a fit is called."""
        return naming.name_of(entry, self.project.listed())
