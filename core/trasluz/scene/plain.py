"""An operation made from a plain function of images."""

import inspect
from collections.abc import Callable
from typing import Any

from trasluz._shared.parameters import settle
from trasluz.errors import ParameterError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.scene.discovery import plain_name
from trasluz.scene.operation import Operation, Settings, Task


def plain_operation(
    function: Callable[..., Image],
    *,
    title: str,
    help: str,
    suits: Callable[[Image], bool] = lambda image: True,
    shared_inputs: tuple[int, ...] = (),
) -> Operation:
    """Declare a function of images as a command, a panel, and a step of sessions and batches.

    Parameters
    ----------
    function : callable
        It takes images by position, with all their frames, then declared parameters and, if it
        likes, `progress` by keyword. It returns an `Image`. It lies in a module of the engine
        called ``NAME_operation.py``, which gives the operation its name, and whose docstring
        describes the command.
    title, help : str
        Messages: the name of its panel, and one line on what it is for.
    suits : callable, optional
        Whether it can take an image. By default it takes any.
    shared_inputs : tuple of int, optional
        The places among its images of references, which all the cases of a batch share.

    Returns
    -------
    Operation
        Assign it to a name at the top level of the same module.
    """
    name = plain_name(function.__module__)
    if not name:
        raise ValueError(f"{function.__module__} must be called NAME_operation.py")

    def run(task: Task, progress: Progress) -> Image:
        return run_plain(declared, task.images, task.settings, progress)

    declared = Operation(
        name,
        title,
        run,
        inputs=(len(image_arguments(function)),),
        whole_series=True,
        function=lambda: function,
        title=title,
        help=help,
        suits=suits,
        shared_inputs=shared_inputs,
        history={name: lambda: function},
    )
    return declared


def image_arguments(function: Callable[..., Any]) -> list[str]:
    """The names of the images that a plain operation's function takes."""
    arguments = inspect.signature(function).parameters.values()
    return [each.name for each in arguments if each.kind is not each.KEYWORD_ONLY]


def run_plain(
    operation: Operation, images: list[Image], settings: Settings, progress: Progress
) -> Image:
    """Call a plain operation's function, once its images and settings have been checked."""
    assert operation.function is not None
    function = operation.function()
    for image in images:
        if not operation.suits(image):
            raise ParameterError(
                msg(
                    "{operation} cannot be used on {image}; choose another image.",
                    operation=operation.title,
                    image=image.label,
                )
            )
    keywords = settle(function, settings)
    if "progress" in inspect.signature(function).parameters:
        keywords["progress"] = progress
    return function(*images, **keywords)
