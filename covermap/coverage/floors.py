"""Choosing the floor that an indoor map or plan is for."""

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.estimation.fitted import FittedModel
from covermap.inputs.local import named_floors


def choose_floor(model: FittedModel, floor: int | None) -> tuple[FittedModel, list[Note]]:
    """The model on the given floor or, with a note, on the floor with most sites."""
    if not model.scene.indoors:
        if floor is not None:
            raise InputError(
                "floor is for indoors, where the sites have x_m and y_m. Leave it out."
            )
        return model, []
    if floor is None:
        if model.chosen_floor is not None:
            return model, []
        text = (
            f"No floor was given. This is floor {model.floor}, which has the most sites; "
            f"the building has {named_floors(model.floors)}."
        )
        return model.on_floor(model.floor), [Note("assumed", text)]
    if (drawn := model.scene.frame.floors) and floor not in drawn:
        raise InputError(f"Floor {floor} does not exist: the floor plan has {named_floors(drawn)}.")
    return model.on_floor(floor), []
