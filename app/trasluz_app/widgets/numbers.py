"""Entering numbers."""

import math
from collections.abc import Callable

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QValidator
from PySide6.QtWidgets import QDoubleSpinBox, QHBoxLayout, QSlider, QWidget

from trasluz.display.marks import number
from trasluz_app.widgets.basics import described, silenced


class NumberBox(QDoubleSpinBox):
    """Shows a few significant digits at any magnitude, and takes a decimal point or comma."""

    def __init__(
        self,
        name: str,
        changed: Callable[[float], object] = lambda value: None,
        low: float = -1e18,
        high: float = 1e18,
        *,
        step: float = 1.0,
        unit: str = "",
        whole: bool = False,
        tip: str = "",
    ) -> None:
        super().__init__()
        described(self, name, tip)
        self.setDecimals(0 if whole else 30)
        self.setRange(low, high)
        self.setSingleStep(step)
        self.setSuffix(f" {unit}" if unit else "")
        self.setKeyboardTracking(False)
        self.valueChanged.connect(lambda value: changed(int(value) if whole else value))

    def show_value(self, value: float) -> None:
        if value != self.value():
            with silenced(self):
                self.setValue(value)

    def sizeHint(self) -> QSize:
        width = self.fontMetrics().horizontalAdvance("-000.0" + self.suffix()) + 26
        return QSize(width, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(52, super().minimumSizeHint().height())

    def textFromValue(self, value: float) -> str:
        return number(value)

    def valueFromText(self, text: str) -> float:
        value = self._parsed(text)
        # Leaving the box must not round a value that was only looked at.
        return self.value() if value is None or value == float(number(self.value())) else value

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        value = self._parsed(text)
        fits = value is not None and self.minimum() <= value <= self.maximum()
        return (
            QValidator.State.Acceptable if fits else QValidator.State.Intermediate,
            text,
            position,
        )

    def _parsed(self, text: str) -> float | None:
        if text and text == self.specialValueText():
            return self.minimum()
        try:
            value = float(text.removesuffix(self.suffix()).replace(",", ".").replace("−", "-"))
        except ValueError:
            return None
        return value if math.isfinite(value) else None


class SliderBox(QWidget):
    """A slider beside its number. `changed` is called for the user's changes only."""

    def __init__(
        self,
        name: str,
        tip: str,
        changed: Callable[[float], object],
        low: float,
        high: float,
        *,
        whole: bool = False,
        unit: str = "",
    ) -> None:
        super().__init__()
        self._changed, self._whole = changed, whole
        self.slider = described(QSlider(Qt.Orientation.Horizontal), name, tip)
        self.box = NumberBox(name, self._typed, unit=unit, whole=whole, tip=tip)
        self.box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        self.box.setFixedWidth(self.box.sizeHint().width() - 16)
        self.set_range(low, high)
        self.slider.valueChanged.connect(self._slid)
        self.setFocusProxy(self.slider)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.slider, 1)
        layout.addWidget(self.box)

    def set_range(self, low: float, high: float) -> None:
        self._low, self._high = low, high
        # A range of several decades is spread evenly over its logarithm.
        self._log = not self._whole and low > 0 and high / low >= 100
        self._steps = max(int(high - low), 1) if self._whole else 200
        with silenced(self.slider, self.box):
            self.slider.setRange(0, self._steps)
            self.slider.setPageStep(max(self._steps // 10, 1))
            self.box.setRange(low, high)
            self.box.setSingleStep(1 if self._whole else (high - low) / 100)

    def value(self) -> float:
        return int(self.box.value()) if self._whole else self.box.value()

    def show_value(self, value: float) -> None:
        self.box.show_value(value)
        value, low, high = self.box.value(), self._low, self._high
        if self._log:
            value, low, high = math.log(value), math.log(low), math.log(high)
        with silenced(self.slider):
            self.slider.setValue(round((value - low) / ((high - low) or 1) * self._steps))

    def _slid(self, position: int) -> None:
        share, low, high = position / self._steps, self._low, self._high
        value = low * (high / low) ** share if self._log else low + share * (high - low)
        self.box.show_value(round(value) if self._whole else float(number(value, 3)))
        self._changed(self.value())

    def _typed(self, value: float) -> None:
        self.show_value(value)
        self._changed(self.value())
