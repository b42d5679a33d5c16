"""The servers that the user has set up, and the folder for what is retrieved from them."""

from dataclasses import asdict
from typing import Any

from trasluz.io.dicom.network import Server, Store, servers_from
from trasluz_app.state.preferences import Preferences, home

_SERVERS, _CHOSEN = "pacs servers", "pacs server"


def own_store() -> Store:
    return Store(home() / "retrieved")


class Servers:
    """Saved in the settings by name. There are none until the user adds one."""

    def __init__(self, preferences: Preferences) -> None:
        self._preferences = preferences

    @property
    def named(self) -> dict[str, Server]:
        return {each.label: each for each in servers_from(self._preferences.get(_SERVERS, []))}

    @property
    def chosen(self) -> Server | None:
        named = self.named
        return named.get(self._preferences.get(_CHOSEN, ""), next(iter(named.values()), None))

    def choose(self, name: str) -> None:
        self._preferences.set(_CHOSEN, name)

    def save(self, server: Server, replacing: Server | None = None) -> None:
        self._preferences.set(_SERVERS, [*self._without(replacing), asdict(server)])
        self.choose(server.label)

    def remove(self, server: Server) -> None:
        self._preferences.set(_SERVERS, self._without(server))

    def _without(self, server: Server | None) -> list[Any]:
        """Entries that this version cannot use stay as they are."""
        return [e for e in self._preferences.get(_SERVERS, []) if servers_from([e]) != [server]]
