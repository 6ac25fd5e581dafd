"""What a user asks of a job. There is one schema for each algorithm in the registry."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Union

from pydantic import Discriminator, Field, Tag, TypeAdapter, create_model

from core.data.scaling import ScaleChoice
from core.model import DensityParams, Document
from core.partition import Params
from core.recipe import Recipe
from core.registry import ALGORITHMS, DEFAULT_ALGORITHM


class FitSpec(Document):
    """What the specs of all algorithms have in common."""

    dataset_id: str = Field(max_length=200)
    algorithm: str
    params: Params
    seed: int = Field(default=0, ge=0, lt=2**53)
    """The same data, spec and seed give the same model."""
    scale: ScaleChoice = "auto"
    """How features are scaled before the fit. The model keeps it, and /classify applies it."""
    density: DensityParams = Field(default_factory=DensityParams)
    follows: str | None = Field(default=None, min_length=1, max_length=200)
    """The id or name of the model that this fit succeeds. Its clusters' names are carried over."""

    def recipe(self) -> Recipe:
        return Recipe(self.algorithm, self.params, self.seed, self.scale, self.density)

    def document(self) -> dict[str, Any]:
        """As it is stored: `params` holds only those that the user gave.

        A repeated request is compared with this, so it must equal what earlier releases stored.
        """
        given = self.params.model_dump(mode="json", exclude_unset=True)
        absent = {"follows"} if self.follows is None else None
        return self.model_dump(mode="json", exclude=absent) | {"params": given}


def _spec_of(name: str) -> Any:
    algorithm = ALGORITHMS[name]
    only_this_name: Any = Literal[name]
    spec = create_model(
        f"{name.capitalize()}Spec",
        __base__=FitSpec,
        # It has no source, and pydantic's search for one would slow every start.
        __cls_kwargs__={"use_attribute_docstrings": False},
        __doc__=algorithm.summary,
        algorithm=(only_this_name, name if name == DEFAULT_ALGORITHM else ...),
        params=(algorithm.params, Field(default_factory=algorithm.params)),
    )
    return Annotated[spec, Tag(name)]


def _algorithm_of(spec: Any) -> str:
    if isinstance(spec, dict):
        return str(spec.get("algorithm", DEFAULT_ALGORITHM))
    return getattr(spec, "algorithm", DEFAULT_ALGORITHM)


if TYPE_CHECKING:
    JobSpec = FitSpec
else:
    JobSpec = Annotated[
        Union[tuple(map(_spec_of, ALGORITHMS))],  # noqa: UP007 (the members are computed)
        Discriminator(
            _algorithm_of,
            custom_error_type="unknown_algorithm",
            custom_error_message=f"algorithm must be one of {', '.join(ALGORITHMS)}",
        ),
    ]

_SPECS: TypeAdapter[FitSpec] = TypeAdapter(JobSpec)


def parse_spec(document: dict[str, Any]) -> FitSpec:
    return _SPECS.validate_python(document)
