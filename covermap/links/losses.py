"""One path's loss by each model, computed as it is for a map with that prior."""

from dataclasses import dataclass, replace

from covermap.core.constants import STANDARD_K_FACTOR
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.environment.paths import Paths
from covermap.environment.radials import FILLED, MISSING
from covermap.links.request import LinkRequest
from covermap.propagation.features import DIFFRACTION
from covermap.propagation.link import Link
from covermap.propagation.prior import Prior, needs_word
from covermap.propagation.registry import all_models, find_model

# The complete method of ITU-R P.526: it holds at any frequency, on clear paths and blocked ones.
AUTO_PRIOR = "delta-bullington"
_BASELINE = "free-space"  # the reference loss, so no diffraction is added to it
_GASES_FROM_MHZ = 1000.0
_TERRAIN_NOTES = (MISSING, FILLED)  # noted once for the profile, and not for each model


@dataclass(frozen=True)
class Loss:
    """`gases_db` is the absorption that is to be added to the model's own `loss_db`."""

    prior: Prior
    loss_db: float
    gases_db: float
    eirp_dbm: float
    notes: list[Note]

    @property
    def title(self) -> str:
        """The model's title, with "+ terrain" if the terrain's loss was added, as in a map."""
        has_hills = any(part.configured.diffracts for part in self.prior.parts)
        alone = has_hills or self.prior.model == _BASELINE
        titles = [part.declaration.title for part in self.prior.parts]
        return " + ".join(titles if alone else [*titles, "terrain"])


def chosen_loss(path: Paths, request: LinkRequest) -> Loss:
    prior = Prior.parse(AUTO_PRIOR if request.prior == "auto" else request.prior)
    loss, word = _loss(path, prior, request), path.site.surroundings
    if not word or not needs_word(prior, path.scene):
        return loss
    site = replace(path.site, surroundings=None)
    bare = _loss(Paths(path.scene, site, path.x_m, path.y_m, path.rx_height_m), prior, request)
    text = (
        f"The loss includes {loss.loss_db - bare.loss_db:.0f} dB for {word} surroundings, which "
        "the profile does not show. Leave them out if both antennas are clear of roofs and trees."
    )
    return replace(loss, notes=[*loss.notes, Note("assumed", text)])


def other_losses(
    path: Paths, request: LinkRequest, chosen: Loss
) -> tuple[list[Loss], dict[str, str]]:
    """The loss by every other model that applies, and the reason that each of the rest does not."""
    losses, left_out = [], {}
    for model in all_models():
        if not model.can_be_prior or model.id == chosen.prior.model:
            continue
        low_mhz, high_mhz = model.valid.get("frequency_mhz", (0, float("inf")))
        if not low_mhz <= path.site.frequency_mhz <= high_mhz:
            left_out[model.id] = f"It is not published for {path.site.frequency_mhz:,g} MHz."
        elif needs := [name for name in model.required if name != "profile_m"]:
            left_out[model.id] = f"It needs {' and '.join(needs)}."
        else:
            try:
                losses.append(_loss(path, Prior(model.id), request))
            except InputError as error:
                left_out[model.id] = str(error)
    return losses, left_out


def _loss(path: Paths, prior: Prior, request: LinkRequest) -> Loss:
    site, declared = path.site, prior.declaration
    wanted: dict[str, float | str] = {}
    if request.k_factor != STANDARD_K_FACTOR:
        wanted["k_factor"] = request.k_factor
    if request.polarization != "vertical":
        wanted["polarization"] = request.polarization
    prior = prior.with_defaults(wanted)

    own = Paths(path.scene, site, path.x_m, path.y_m, path.rx_height_m)  # for its own caveats
    budget = prior.budget(own)
    notes = [note for note in own.caveats.notes() if not note.text.startswith(_TERRAIN_NOTES)]
    notes += prior.notes
    if "k_factor" in wanted and "k_factor" not in declared.parameters and prior.reads_terrain:
        notes.append(Note("warning", f"{declared.title} takes no k_factor, and used its own."))
    gases_db = 0.0
    has_gases = any("gases" in part.declaration.mechanisms for part in prior.parts)
    if site.frequency_mhz >= _GASES_FROM_MHZ and not has_gases:
        link = Link(site.frequency_mhz, path.slant_m.item(), site.height_m, path.rx_height_m)
        gases_db = float(find_model("itu-p676").loss_db(link, "default", {}))
    eirp_dbm = budget.eirp_dbm.item()
    loss_db = eirp_dbm - budget.level_dbm.item()
    if prior.model == _BASELINE and not prior.needs_terrain and DIFFRACTION in budget.features:
        loss_db -= budget.features[DIFFRACTION].loss_db.item()
    return Loss(prior, loss_db, gases_db, eirp_dbm, notes)
