"""The catalogue of propagation models."""

from fastapi import APIRouter

from covermap.core import InputError
from covermap.propagation import ModelFacts, describe, describe_all, find_model
from covermap_service.errors import NotFoundError

router = APIRouter(tags=["Models"])


@router.get("/models")
def list_models() -> list[ModelFacts]:
    """Every model and correction that a `prior` can name."""
    return describe_all()


@router.get("/models/{model_id}")
def get_model(model_id: str) -> ModelFacts:
    """One model's formula, source, variants, parameters and published ranges."""
    try:
        return describe(find_model(model_id))
    except InputError as error:
        raise NotFoundError(str(error)) from None
