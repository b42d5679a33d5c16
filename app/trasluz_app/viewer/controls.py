"""What all panes share: the current tool, the mouse position, and marks that panels add."""

from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakValueDictionary

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QImage

from trasluz.display.marks import Mark
from trasluz.display.pane_state import PaneState
from trasluz.geometry import Floats
from trasluz_app.state.measurements import Measurements
from trasluz_app.state.projections import Projections
from trasluz_app.state.workspace import Workspace
from trasluz_app.viewer import measuring, tools, turning
from trasluz_app.viewer.tools import Drag, Hit, Tool


class Controls(QObject):
    tool_changed = Signal()
    #: The `Hit` under the mouse, or None when it leaves the panes.
    hovered = Signal(object)
    #: The crosshair was put somewhere by a click: the `PaneState`, the place, and whether Ctrl was
    #: down. In a MIP the place is the hot spot under the mouse.
    clicked = Signal(object, object, bool)
    #: What `extra_marks` gives has changed.
    marks_changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.workspace = workspace
        self.measurements = Measurements(workspace)
        self.projections = Projections(workspace)
        self.viewing_tools = tools.viewing_tools(workspace)
        self.measuring_tools = measuring.measuring_tools(self.measurements)
        self.tool = self.viewing_tools[0]
        #: The panel on show sets this.
        self.extra_marks: Callable[[PaneState], list[Mark]] = lambda pane: []
        #: The same for the MIP. A panel that sets it clears it when it leaves.
        self.mip_marks: Callable[[PaneState], list[Mark]] = lambda pane: []
        #: The panes as they are on screen. Their grid sets this.
        self.picture: Callable[[], QImage] = QImage
        #: The slices and colours that the panes hold, for each other's use.
        self.picture_parts: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()

    def use(self, tool: Tool | str) -> None:
        """Take up a tool of the toolbar, by name, or a panel's own."""
        if isinstance(tool, str):
            tool = next(t for t in (*self.viewing_tools, *self.measuring_tools) if t.name == tool)
        if tool is not self.tool:
            self.tool = tool
            self.tool_changed.emit()

    def press(self, button: Qt.MouseButton, hit: Hit, *, on_arm: bool = False) -> Drag | None:
        """`on_arm` says that the mouse is where the crosshair can be turned."""
        workspace = self.workspace
        if button == Qt.MouseButton.RightButton:
            return tools.window(workspace, hit)
        if button == Qt.MouseButton.MiddleButton:
            return tools.pan(workspace, hit)
        if button != Qt.MouseButton.LeftButton:
            return None
        adding = bool(hit.modifiers & Qt.KeyboardModifier.ControlModifier)

        def clicked(world: Floats) -> None:
            self.clicked.emit(hit.pane, world, adding)

        if hit.pane.spec.mip:
            own = self.tool.name in ("window", "pan", "zoom")
            return self.tool.press(hit) if own else tools.turn_or_jump(workspace, hit, clicked)
        held = measuring.reshape(self.measurements, hit) if self.tool.reshapes else None
        if on_arm and held is None:
            return turning.turn(workspace, hit)
        held = held or tools.swipe(workspace, hit)
        if held is None and self.tool.name == "crosshair":
            clicked(hit.world)
        return held or self.tool.press(hit)
