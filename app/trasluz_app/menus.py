"""The window's actions, in its menus and its toolbar."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence, QShortcut
from PySide6.QtWidgets import QDockWidget, QMenu

from trasluz.i18n import msg, tr
from trasluz_app.commands import Commands
from trasluz_app.docks.histogram import HistogramDock
from trasluz_app.docks.layers import LayersDock
from trasluz_app.docks.panels import PanelDock
from trasluz_app.languages import LANGUAGES
from trasluz_app.state import navigation
from trasluz_app.state.patients import PatientWindow
from trasluz_app.toolbar import ViewControls
from trasluz_app.viewer.cine import CineBar
from trasluz_app.viewer.grid import PaneGrid
from trasluz_app.widgets.basics import plain_tip
from trasluz_app.widgets.icons import icon

#: Fields of the view that the View menu turns on and off.
_SWITCHES = (
    ("show_patient", msg("Show the &patient"), "H"),
    ("show_overlays", msg("Show the file's &overlays and shutters"), ""),
    ("show_crosshair", msg("Show the &crosshair"), "X"),
    ("smooth", msg("&Smooth between voxels"), "I"),
    ("patient_axes", msg("Cut along the patient's &axes"), ""),
    ("neurological", msg("&Neurological convention (left on the left)"), ""),
)
_STEPS = {"undo": msg("&Undo"), "redo": msg("&Redo")}
_NEED_AN_IMAGE = (
    "save",
    "picture",
    "details",
    "rename",
    "keep layout",
    "forget layout",
    "reset planes",
    "key",
    "save session",
    "save session as",
    "save recipe",
)
#: Taking up a measuring tool replaces these panels with Measure. The others work on a region, and
#: keep their place while one is drawn.
_GIVE_WAY = ("fusion", "compare", "align")


class Menus:
    def __init__(
        self,
        window: PatientWindow,
        commands: Commands,
        *,
        grid: PaneGrid,
        cine: CineBar,
        layers: LayersDock,
        panels: PanelDock,
        histogram: HistogramDock,
        docks: Sequence[QDockWidget],
    ) -> None:
        self._window, self._commands, self._grid, self._panels = window, commands, grid, panels
        self._controls, self._workspace = commands.controls, commands.controls.workspace
        self.actions: dict[str, QAction] = {}
        self._bar = window.addToolBar(tr(msg("Tools")))
        self._bar.setMovable(False)
        self._bar.setIconSize(QSize(20, 20))
        self._bar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)

        def menu(title: str) -> QMenu:
            return window.menuBar().addMenu(tr(title))

        self._file(menu(msg("&File")), layers)
        self._edit(menu(msg("&Edit")), layers)
        self._view(menu(msg("&View")), cine, docks)
        self._tools(menu(msg("&Tools")))
        self._patients(menu(msg("&Patients")))
        help = menu(msg("&Help"))
        self._add(help, "manual", msg("&Manual"), commands.show_manual, "F1")
        self._add(help, "shortcuts", msg("&Keys and mouse"), self._show_shortcuts, "Ctrl+/")
        self._add(help, "about", msg("&About"), commands.show_about)
        self.view_controls = ViewControls(self._bar, self._workspace)
        for number in range(9):
            QShortcut(QKeySequence(str(number + 1)), window, partial(histogram.use_preset, number))
        self._workspace.redrawn.connect(self._refresh)
        self._workspace.dragged.connect(self._refresh)
        self._controls.tool_changed.connect(self._show_tool)
        self._refresh()
        self._show_tool()

    def _add(
        self,
        menu: QMenu,
        name: str,
        text: str,
        do: Callable[[], object],
        key: str = "",
        picture: str = "",
    ) -> QAction:
        """With a `picture` it is in the toolbar too."""
        text = tr(text)
        action = self.actions[name] = menu.addAction(text)
        action.setIconText(text.replace("&", "").rstrip("…"))
        action.setShortcuts([QKeySequence(part) for part in key.split()])
        action.setToolTip(action.iconText() + (f" ({key.split()[0]})" if key else ""))
        action.triggered.connect(lambda: do())
        if picture:
            action.setIcon(icon(picture))
            self._bar.addAction(action)
        return action

    def _file(self, menu: QMenu, layers: LayersDock) -> None:
        commands, add = self._commands, partial(self._add, menu)
        add(
            "open folder",
            msg("Open &folder…"),
            commands.choose_folder,
            "Ctrl+Shift+O",
            "folder-open-outline",
        )
        add("open", msg("&Open files…"), commands.choose_files, "Ctrl+O", "file-outline")
        add("open raw", msg("Open ra&w…"), commands.choose_raw)
        add("pacs", msg("PACS: fi&nd, retrieve and send…"), commands.show_pacs, "Ctrl+Shift+P")
        add("open session", msg("Open s&ession…"), commands.sessions.choose)
        self.recent = menu.addMenu(tr(msg("&Recent")))
        self.recent.setToolTipsVisible(True)
        self.recent.aboutToShow.connect(self._list_recent)
        add("demo", msg("Open the &demo"), commands.open_demo)
        menu.addSeparator()
        add("save", msg("Save &image…"), commands.save_image, "Ctrl+E", "content-save-outline")
        add("picture", msg("Save a &picture of the panes…"), commands.save_picture)
        add("save session", msg("&Save session"), commands.sessions.save, "Ctrl+S")
        add(
            "save session as",
            msg("Save session &as…"),
            partial(commands.sessions.save, rename=True),
            "Ctrl+Shift+S",
        )
        menu.addSeparator()
        add("save recipe", msg("Save as a &batch recipe…"), commands.save_recipe)
        add("batch", msg("R&un a batch…"), commands.show_batch)
        menu.addSeparator()
        add("close layer", msg("Close &layer"), layers.close_selected, "Ctrl+W")
        add("close all", msg("&Close this patient"), self._window.close_patient, "Ctrl+Shift+W")
        add("quit", msg("&Quit"), self._window.patients.quit, "Ctrl+Q")

    def _edit(self, menu: QMenu, layers: LayersDock) -> None:
        self._add(menu, "undo", msg("&Undo"), self._workspace.undo, "Ctrl+Z", "undo")
        self._add(menu, "redo", msg("&Redo"), self._workspace.redo, "Ctrl+Shift+Z Ctrl+Y", "redo")
        menu.addSeparator()
        self._add(menu, "rename", msg("Rena&me the layer"), layers.rename_selected, "F2")
        self._add(
            menu, "details", msg("&Notes, SUV and tags…"), self._commands.show_details, "Ctrl+I"
        )

    def _view(self, menu: QMenu, cine: CineBar, docks: Sequence[QDockWidget]) -> None:
        workspace = self._workspace
        for field, text, key in _SWITCHES:
            self._add(menu, field, text, partial(self._switch, field), key).setCheckable(True)
        menu.addSeparator()
        projections = self._controls.projections
        self._add(
            menu,
            "spin",
            msg("Rotate the &MIP"),
            lambda: projections.spin(not projections.spinning),
            "R",
        )
        self._add(menu, "cine", msg("Play the &frames"), cine.toggle, "V")
        self._add(menu, "reset", msg("&Reset the view"), self._reset, "Esc")
        self._add(
            menu,
            "reset planes",
            msg("Reset the obli&que planes"),
            partial(navigation.reset_planes, workspace),
        )
        self._add(
            menu,
            "reset window",
            msg("Reset the &window"),
            lambda: workspace.edit_layer(msg("Window"), workspace.view.selected, window=None),
            "0",
        )
        menu.addSeparator()
        for name, text, keep in (
            ("keep layout", msg("Save this layout as the &default for this kind of study"), True),
            ("forget layout", msg("For&get the saved layout for this kind of study"), False),
        ):
            self._add(menu, name, text, partial(self._commands.keep_layout, keep))
        menu.addSeparator()
        menu.addActions([dock.toggleViewAction() for dock in docks])
        languages = menu.addMenu(tr(msg("&Language")))
        group = QActionGroup(languages)
        for code, name in LANGUAGES.items():
            action = self._add(
                languages, f"language {code}", name, partial(self._commands.choose_language, code)
            )
            action.setCheckable(True)
            action.setChecked(code == self._commands.preferences.get("language", ""))
            group.addAction(action)

    def _tools(self, menu: QMenu) -> None:
        controls = self._controls
        self._tool_group = QActionGroup(menu)
        self._tool_group.setExclusionPolicy(QActionGroup.ExclusionPolicy.ExclusiveOptional)
        for tools in (controls.viewing_tools, controls.measuring_tools):
            self._bar.addSeparator()
            for tool in tools:
                action = self._add(
                    menu,
                    tool.name,
                    tool.label,
                    partial(self._use, tool.name),
                    tool.shortcut,
                    tool.icon,
                )
                action.setCheckable(True)
                action.setToolTip(plain_tip(f"{tr(tool.label)} ({tool.shortcut}): {tr(tool.tip)}"))
                action.setData(tool.name)
                self._tool_group.addAction(action)
            menu.addSeparator()
        self._add(
            menu,
            "key",
            msg("Keep a &key image"),
            self._commands.keep_key_image,
            "K",
            "camera-outline",
        )

    def _patients(self, menu: QMenu) -> None:
        window, patients = self._window, self._window.patients
        for name, text, key, by in (
            ("next patient", msg("&Next patient"), "Ctrl+Tab", 1),
            ("previous patient", msg("&Previous patient"), "Ctrl+Shift+Tab", -1),
        ):
            self._add(menu, name, text, partial(patients.step, window, by), key)
        self.overlay = menu.addMenu(tr(msg("&Overlay the selected layer on")))
        menu.addSeparator()
        self.patient_menu, self._patient_actions = menu, QActionGroup(menu)
        menu.aboutToShow.connect(self._list_patients)

    def _list_patients(self) -> None:
        patients, loaded = self._window.patients, self._workspace.state.selected
        self.overlay.clear()
        for action in self._patient_actions.actions():
            self.patient_menu.removeAction(action)
            action.deleteLater()
        for window in patients.windows:
            if title := patients.title(window).replace("&", "&&"):
                action = self.patient_menu.addAction(title, partial(patients.show, window))
                action.setCheckable(True)
                action.setChecked(window is self._window)
                self._patient_actions.addAction(action)
                if window is not self._window:
                    self.overlay.addAction(title, partial(self._commands.overlay_on, window))
        source = loaded is not None and not loaded.layer.recipe.inputs
        self.overlay.setEnabled(source and not self.overlay.isEmpty())

    def _use(self, name: str) -> None:
        controls = self._controls
        controls.use(name)
        self._show_tool()
        if controls.tool in controls.measuring_tools and self._panels.current in _GIVE_WAY:
            self._panels.show_panel("measure")

    def _show_tool(self) -> None:
        for action in self._tool_group.actions():
            action.setChecked(action.data() == self._controls.tool.name)

    def _switch(self, field: str) -> None:
        self._workspace.look(None, **{field: not getattr(self._workspace.view, field)})

    def _reset(self) -> None:
        for pane in self._grid.panes:
            pane.end_drag()
        navigation.reset_view(self._workspace)

    def _show_shortcuts(self) -> None:
        from trasluz_app.dialogs.shortcuts import ShortcutSheet

        ShortcutSheet(self._window, self.actions.values()).show()

    def _list_recent(self) -> None:
        self.recent.clear()
        commands = self._commands
        for entry in commands.preferences.recent:
            path = Path(entry["path"])
            text = " ".join(f"{entry['name']} — {Path(*path.parts[-2:])}".split()).replace(
                "&", "&&"
            )
            action = self.recent.addAction(
                text, partial(commands.opener.open, [path], **entry["options"])
            )
            action.setToolTip(plain_tip(str(path)))
        self.recent.addSeparator()
        self.recent.addAction(
            tr(msg("Clear this list")), lambda: commands.preferences.set("recent", [])
        )

    def _refresh(self) -> None:
        workspace, actions = self._workspace, self.actions
        for name, what in (
            ("undo", workspace.history.undo_label),
            ("redo", workspace.history.redo_label),
        ):
            actions[name].setEnabled(bool(what))
            actions[name].setText(f"{tr(_STEPS[name])} {tr(what).replace('&', '&&')}".rstrip())
        for name in _NEED_AN_IMAGE:
            actions[name].setEnabled(bool(workspace.state.members))
        for field, _, _ in _SWITCHES:
            actions[field].setChecked(getattr(workspace.view, field))
