"""One pane: it paints the scene, and hands the mouse to the tools."""

from dataclasses import replace

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QEnterEvent,
    QFocusEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QLineEdit, QWidget

from trasluz.display.annotation_marks import annotation_marks
from trasluz.display.camera import PLANE_LABELS
from trasluz.display.crosshair import Arm, arms_of, crosshair_marks, handle_marks
from trasluz.display.label_layout import Box, LabelSpace
from trasluz.display.labeller import PaneLabeller
from trasluz.display.layouts import PaneSpec
from trasluz.display.marks import DIM, Mark, Text
from trasluz.display.pane_labels import inked, is_first
from trasluz.display.pane_state import GROUPS_APART, PaneState, mip_pane_state, pane_state
from trasluz.display.region_marks import region_marks
from trasluz.i18n import known, msg, tr
from trasluz.scene.hide_patient import with_annotation_names, with_safe_units
from trasluz_app.state import navigation
from trasluz_app.state.visible_planes import last_complete
from trasluz_app.viewer.controls import Controls
from trasluz_app.viewer.painting import qt_extent
from trasluz_app.viewer.pane_picture import PaintedLayers, PaneMarks, PanePicture
from trasluz_app.viewer.tools import REACH, Drag, Hit
from trasluz_app.viewer.turning import turning_cursor
from trasluz_app.widgets.basics import icon_button
from trasluz_app.widgets.icons import icon

LENS_PIXELS, LENS_POWER = 220, 3
_WHEEL_NOTCH = 120
_ZOOM_KEYS = (Qt.Key.Key_Plus, Qt.Key.Key_Equal, Qt.Key.Key_Minus)
_KEY_STEPS = {
    Qt.Key.Key_Up: 1,
    Qt.Key.Key_Right: 1,
    Qt.Key.Key_Down: -1,
    Qt.Key.Key_Left: -1,
    Qt.Key.Key_PageUp: 10,
    Qt.Key.Key_PageDown: -10,
}


class Pane(QWidget):
    double_clicked = Signal()

    def __init__(self, controls: Controls, spec: PaneSpec) -> None:
        super().__init__()
        self._controls, self._workspace = controls, controls.workspace
        self.spec = spec
        #: It changes with anything but the crosshair, and so outdates the pane's picture.
        self.edition = object()
        self.picture: PanePicture | None = None
        #: These are kept for their parts: the last picture of a lightbox, and that of the lens.
        self._handed_on: PanePicture | None = None
        self._lens: PaintedLayers | None = None
        self._drag: tuple[PaneState, Drag, Qt.MouseButton | None] | None = None
        self._mouse: QPointF | None = None
        self._wheel, self._labeller = 0, PaneLabeller()
        #: The boxes of the labels as last drawn, at which the crosshair's arms end.
        self._labels: list[Box] = []
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setMinimumSize(60, 60)
        self.setAccessibleName(
            tr("MIP" if spec.mip else known(spec.title) or PLANE_LABELS[spec.plane])
        )
        self.spin_button = None
        if spec.mip:
            self.spin_button = icon_button("play", msg("Rotate the MIP"), self._toggle_spin)
            self.spin_button.setParent(self)
            self.spin_button.setProperty("role", "floating")
            self.spin_button.resize(24, 24)
            self._shown_spinning = False
            controls.projections.changed.connect(self._projected)

    def state(self) -> PaneState | None:
        state, size = self._workspace.state, (self.width(), self.height())
        if not self.spec.mip:
            return pane_state(state, self.spec, size)
        projected = self._controls.projections.content
        return None if projected is None else mip_pane_state(state, self.spec, size, projected)

    def _taken_up(self) -> PaneState | None:
        """The state for input to act on. A pane of another group first selects its layer."""
        pane = self.state()
        if pane is not None and not pane.at_home and pane.state.view.layout in GROUPS_APART:
            own = pane.layer_styles[0].loaded if pane.layer_styles else pane.reference
            self._workspace.look(selected=own.id)
            return self.state()
        return pane

    def marks(self, pane: PaneState) -> list[Mark]:
        """All that is drawn over the pixels."""
        still = self._still_marks(pane)
        self._labels = still.boxes
        return still.with_lines(self._crosshair(pane))

    def _crosshair(self, pane: PaneState) -> list[Mark]:
        handles = handle_marks(self.arms(pane)) if self._mouse is not None else ()
        return [*inked(pane, crosshair_marks(pane, self._labels)), *handles]

    def _still_marks(self, pane: PaneState) -> PaneMarks:
        measurements = self._controls.measurements
        chosen = measurements.chosen
        named = replace(pane, state=with_annotation_names(pane.state))
        results = with_safe_units(pane.state, measurements.results)
        space = LabelSpace(self.width(), self.height(), qt_extent)
        if self.spin_button is not None:
            button = self.spin_button.geometry()
            space.taken.append(Box(button.x(), button.y(), button.right() + 1, button.bottom() + 1))
        labels = self._labeller.marks(pane, space)
        boxes = list(space.taken)
        drawn = annotation_marks(named, results, chosen.id if chosen else "", space=space)
        extra = (self._controls.mip_marks if self.spec.mip else self._controls.extra_marks)(pane)
        if not pane.layer_styles and self.spec.layers:
            reasons = [self._workspace.error(id) for id in self.spec.layers]
            waiting = any(pane.state.lags.get(id) == "updating" for id in self.spec.layers)
            text = msg("Working…") if waiting and not any(reasons) else msg("No image")
            banner = Text(self.width() // 2, self.height() // 2, tr(text), "mm", DIM)
            if not any(map(space.box(banner).meets, space.taken)):
                extra.append(banner)
        return PaneMarks([*region_marks(pane), *drawn, *extra], labels, boxes)

    def arms(self, pane: PaneState) -> list[Arm]:
        """The arms of the crosshair that the present tool can turn."""
        return arms_of(pane, self._labels) if self._controls.tool.name == "crosshair" else []

    def _on_arm(self, hit: Hit) -> bool:
        return any(arm.is_held(hit.x, hit.y, REACH) for arm in self.arms(hit.pane))

    def paintEvent(self, event: QPaintEvent) -> None:
        pane = self.state()
        with QPainter(self) as painter:
            if pane is None:
                painter.fillRect(self.rect(), Qt.GlobalColor.black)
                return
            pane = last_complete(pane)
            self._picture_of(pane).paint(painter, self._crosshair(pane))
            if self._controls.tool.name == "magnifier" and self._mouse is not None:
                self._paint_lens(painter, pane, self._mouse)
            if self.hasFocus():
                painter.setPen(QColor("#3d6d8c"))
                painter.drawRect(self.rect().adjusted(0, 0, -1, -1))

    def _picture_of(self, pane: PaneState) -> PanePicture:
        """One that this pane or its neighbour in a lightbox has already, if there is one."""
        controls, spec, ratio = self._controls, self.spec, self.devicePixelRatioF()
        lightbox = pane.state.view.layout == "lightbox"
        kind = (is_first(pane), bool(spec.offset)) if lightbox else spec
        contents = pane.reference.content.serial, *(each.id for each in pane.lacking)
        key = self.edition, kind, pane.camera.key, ratio, contents
        picture: PanePicture | None = controls.picture_parts.get(key)
        if picture is None:
            picture = PanePicture(pane, self._still_marks(pane), ratio, controls.picture_parts)
            controls.picture_parts[key] = picture
        if picture is not self.picture:
            self._handed_on = self.picture if lightbox else None
            self.picture = picture
        self._labels = picture.marks.boxes
        return picture

    def _paint_lens(self, painter: QPainter, pane: PaneState, at: QPointF) -> None:
        camera, side = pane.camera, LENS_PIXELS
        centre = camera.to_world(at.x(), at.y())
        lens = replace(
            camera, centre=centre, pixel=camera.pixel / LENS_POWER, width=side, height=side
        )
        divider = 0.5 + (pane.style.swipe * camera.width - at.x()) * LENS_POWER / side
        area = QRectF(round(at.x()) - side // 2, round(at.y()) - side // 2, side, side)
        magnified = replace(pane, camera=lens, style=replace(pane.style, swipe=divider))
        self._lens = PaintedLayers(
            magnified, self.devicePixelRatioF(), self._controls.picture_parts
        )
        self._lens.paint(painter, area)
        painter.setPen(QColor("#d8dde3"))
        painter.drawRect(area)

    def _hit(self, pane: PaneState, event: QMouseEvent | QWheelEvent) -> Hit:
        return Hit(pane, event.position().x(), event.position().y(), event.modifiers())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._drag is not None:
            if self._drag[2] is None:
                self._drag[1].move(self._hit(self._drag[0], event))
                self.end_drag()
            return
        pane = self._taken_up()
        # A new selection may have replaced this pane, which would then never hear the release.
        if pane is not None and not self.isHidden():
            self._workspace.history.seal()
            hit = self._hit(pane, event)
            drag = self._controls.press(event.button(), hit, on_arm=self._on_arm(hit))
            self._drag = None if drag is None else (pane, drag, event.button())
            self._workspace.dragging = drag is not None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        entered, self._mouse = self._mouse is None, event.position()
        if self._drag is not None and self._drag[0].state.group != self._workspace.state.group:
            self.end_drag()
        if self._drag is not None:
            self._drag[1].move(self._hit(self._drag[0], event))
        self._hover(event)
        if entered or self._controls.tool.name == "magnifier":
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drag is not None and self._drag[2] == event.button():
            pane, drag, _ = self._drag
            follow = drag.release(self._hit(pane, event))
            if isinstance(follow, Drag):
                self._drag = pane, follow, None
            else:
                self.end_drag()

    def end_drag(self) -> None:
        if self._drag is not None:
            self._drag, self._workspace.dragging = None, False
            self._workspace.history.seal()
            self._workspace.changed.emit()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        dabbing = self._controls.tool.dabs and not self.spec.mip
        if event.button() == Qt.MouseButton.LeftButton and not dabbing:
            self.double_clicked.emit()
        else:
            self.mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        pane, turn = self._taken_up(), event.angleDelta().y()
        if pane is None:
            return
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            at = event.position()
            zoom = navigation.zoomed(pane, 1.2 ** (turn / _WHEEL_NOTCH), at.x(), at.y())
            navigation.set_zoom(self._workspace, pane.zoom_key, zoom)
            return
        # A touchpad sends fractions of a notch.
        self._wheel += turn
        steps = int(self._wheel / _WHEEL_NOTCH)
        self._wheel -= steps * _WHEEL_NOTCH
        if steps:
            navigation.scroll(self._workspace, pane, steps)
            self._hover(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        pane = self._taken_up() if key in (*_KEY_STEPS, *_ZOOM_KEYS) else None
        shift = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if pane is not None and key in _KEY_STEPS and shift:
            navigation.turn_planes(self._workspace, pane, _KEY_STEPS[key])
        elif pane is not None and key in _KEY_STEPS:
            navigation.scroll(self._workspace, pane, _KEY_STEPS[key])
            self._controls.hovered.emit(None)
        elif pane is not None and key in _ZOOM_KEYS:
            by = 0.8 if key == Qt.Key.Key_Minus else 1.25
            zoom = navigation.zoomed(pane, by, self.width() / 2, self.height() / 2)
            navigation.set_zoom(self._workspace, pane.zoom_key, zoom)
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.double_clicked.emit()
        elif key == Qt.Key.Key_Space:
            self._workspace.look(peeking=True)
        elif key in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self._controls.measurements.remove_chosen()
        else:
            super().keyPressEvent(event)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space and not event.isAutoRepeat():
            self._workspace.look(peeking=False)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        # The key's release would go elsewhere, and the top layer would stay hidden.
        self._workspace.look(peeking=False)
        self.update()

    def enterEvent(self, event: QEnterEvent) -> None:
        if not isinstance(QApplication.focusWidget(), QLineEdit | QAbstractSpinBox):
            self.setFocus()

    def leaveEvent(self, event: QEvent) -> None:
        self._mouse = None
        self._controls.hovered.emit(None)
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self.spin_button is not None:
            self.spin_button.move(self.width() - 30, 24)

    def _hover(self, event: QMouseEvent | QWheelEvent) -> None:
        pane = None if self.spec.mip else self.state()
        hit = None if pane is None else self._hit(pane, event)
        self._controls.hovered.emit(hit)
        if self._drag is None:
            on_arm = hit is not None and self._on_arm(hit)
            if on_arm != (self.cursor().shape() == Qt.CursorShape.BitmapCursor):
                self.setCursor(turning_cursor() if on_arm else self._controls.tool.cursor)

    def _toggle_spin(self) -> None:
        self._controls.projections.spin(not self._controls.projections.spinning)

    def _projected(self) -> None:
        spinning = self._controls.projections.spinning
        if self.spin_button is not None and spinning != self._shown_spinning:
            self._shown_spinning = spinning
            self.spin_button.setIcon(icon("pause" if spinning else "play"))
        self.update()
