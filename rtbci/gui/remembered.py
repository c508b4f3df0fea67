"""Keeping the values of a form's fields from one day to the next."""

from PyQt5.QtCore import QSettings
from PyQt5.QtWidgets import (
    QWidget,
)


def remember(fields: dict[str, QWidget]) -> None:
    settings = _settings()
    for name, field in fields.items():
        settings.setValue(name, field.property(_value_property(field)))


def recall(fields: dict[str, QWidget]) -> None:
    settings = _settings()
    for name, field in fields.items():
        if settings.contains(name):
            field.setProperty(_value_property(field), settings.value(name))


def _settings() -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "rtbci", "choices")


def _value_property(field: QWidget) -> str:
    """The property that Qt takes for a field's value, such as `text` or `checked`."""
    meta = field.metaObject()
    assert meta is not None
    return meta.userProperty().name() or ""
