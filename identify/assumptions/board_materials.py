"""Every material of a board, as one structure and one list of parameters."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...models.fields.geometry import AIR, LAMINATE, Geometry
from ...models.materials import ROUGH, SHARE, Foil, Laminate, Materials
from ..base.errors import InputError, Notices
from ..board.board import Board
from ..board.priors import Priors
from . import foils, laminates
from .parameters import Parameter, of_material, with_user_choices
from .plating_parameters import plating_parameters
from .process import usual_section
from .settings import Dielectric, Settings
from .weave_parameters import energies_in, weave_parameters

Band = tuple[float, float]


def priors_of(board: Board, settings: Settings) -> Priors:
    """The config's, with any that the board file states in their place."""
    stated = board.description.assume
    return settings.assume.model_copy(update={key: getattr(stated, key) for key in stated.model_fields_set})


def sections_of(board: Board, settings: Settings) -> dict[str, Geometry]:
    priors, anisotropic = priors_of(board, settings), bool(settings.dielectric.anisotropy)
    return {line.name: usual_section(board, line, priors, anisotropic) for line in board.lines if line.section}


@dataclass
class BoardMaterials:
    """Built step by step: each `add_` method appends one kind of material."""

    board: Board
    settings: Settings
    band: Band
    first_is_under_test: bool = True  # if no line has `laminate`, or none `rough`, a named one takes its place
    materials: Materials = Materials()
    model_under_test: str = "none"  # the roughness model of the foil under test
    parameters: list[Parameter] = field(default_factory=list)
    automatic_foils: list[str] = field(default_factory=list)  # those whose model is for the fit to choose

    def __post_init__(self) -> None:
        self.sections = sections_of(self.board, self.settings)
        self.priors = priors_of(self.board, self.settings)
        named = self.board.description.materials
        self.laminate_users = {name: self._holding(name) for name in (LAMINATE, *named) if self._holding(name)}
        self.foil_users = self.board.foil_users()
        under_test = [name for name in self.laminate_users if name == LAMINATE or named[name].fit]
        self.materials = Materials(causal=self.settings.roughness.causal)
        if self.first_is_under_test:
            laminate, foil = next(iter(under_test), LAMINATE), next(iter(self.foil_users), ROUGH)
            self.materials = replace(self.materials, laminate_name=laminate, foil_name=foil)

    def _with_constructions(self, material: str) -> list[str]:
        return [material, *(name for name, one in self.board.description.constructions.items() if one.of == material)]

    def _holding(self, material: str) -> frozenset[str]:
        names = self._with_constructions(material)
        return frozenset(name for name, section in self.sections.items() if dict(section.terms).keys() & names)

    def add(self, owner: str, parameters: list[Parameter], lines: frozenset[str] | None) -> None:
        self.parameters += of_material(parameters, owner, self.materials.prefix(owner), lines)

    def _chosen(self, name: str, parameters: list[Parameter]) -> list[Parameter]:
        """With the user's `fix` and `free`, for the steps that depend on them."""
        prefix = self.materials.prefix(name)
        prefixed = with_user_choices(of_material(parameters, name, prefix), self.settings, self.materials, False)
        return [replace(one, name=one.name.removeprefix(prefix)) for one in prefixed]

    def _with_departures(self, name: str, model: str, parameters: list[Parameter]) -> list[Parameter]:
        """With how a laminate under test departs from its formula. A solder mask has no glass."""
        sections = [section for line, section in self.sections.items() if line in self.laminate_users.get(name, ())]
        woven = [section for section in sections if not (section.mask and section.mask_material == name)]
        loosened, as_chosen = [], []
        for one, chosen in zip(parameters, self._chosen(name, parameters)):
            is_untouched = chosen == replace(one, owner=name)
            loosened.append(laminates.with_loose_corner(one, self.priors) if is_untouched else one)
            as_chosen.append(loosened[-1] if is_untouched else chosen)
        deviations = laminates.df_deviations(self.priors, model, as_chosen)
        return loosened + deviations + weave_parameters(self.priors, self._with_constructions(name), woven)

    def add_laminate(self, guess: tuple[float, float], from_datasheet: bool, notices: Notices) -> None:
        """The one under test."""
        name, dielectric = self.materials.laminate_name, self.settings.dielectric
        material = self.board.description.materials.get(name)
        if material and material.model:
            dielectric = Dielectric.shipped(material.model)
        elif dielectric.model == "auto":  # a fit has put each model in its place by now
            dielectric = dielectric.with_model("wideband_debye")
        shape = laminates.shape_parameters(dielectric, self.band)
        if material:
            parameters = laminates.stated(name, material, dielectric, shape, "dielectric")
        else:
            parameters = laminates.configured(dielectric, guess, shape)
        if from_datasheet:
            formula = self._chosen(name, parameters[: 2 + len(shape)])
            parameters[: len(formula)] = laminates.from_datasheet(self.board, dielectric, formula, notices)
        self.materials = replace(
            self.materials,
            dielectric=dielectric.model,
            shape=tuple(one.name for one in shape),
            own_dielectric=dielectric.tabulated.get(dielectric.model),
        )
        self.add(name, self._with_departures(name, dielectric.model, parameters), None)

    def add_other_laminates(self) -> None:
        for name, users in self.laminate_users.items():
            if name in (LAMINATE, AIR, self.materials.laminate_name):
                continue
            material = self.board.description.materials[name]
            dielectric = Dielectric.shipped(material.model or "wideband_debye")
            shape = laminates.shape_parameters(dielectric, self.band)
            parameters = laminates.stated(name, material, dielectric, shape, "automatic")
            if material.fit:
                parameters = self._with_departures(name, dielectric.model, parameters)
            laminate = Laminate(name, dielectric.model, tuple(one.name for one in shape))
            self.materials = replace(self.materials, laminates=(*self.materials.laminates, laminate))
            self.add(name, parameters, users)

    def add_constructions(self, priors: Priors, is_measured: bool = False) -> None:
        """A laminate that is measured is the mean of its constructions, by their shares of the lines' energy."""
        for name, construction in self.board.description.constructions.items():
            if not (users := self._holding(name)):
                continue
            laminate = construction.of
            self.materials = replace(self.materials, constructions=(*self.materials.constructions, (name, laminate)))
            self.parameters += [replace(one, lines=users) for one in laminates.ratios(name, construction, priors)]
            if is_measured and (laminate == LAMINATE or self.board.description.materials[laminate].fit):
                sections = [self.sections[line] for line in sorted(self.laminate_users[laminate])]
                own, whole = (energies_in(one, sections)[:, 0] for one in ([name], self._with_constructions(laminate)))
                share = float(np.mean(own / whole))
                self.parameters.append(Parameter(f"{name}.{SHARE}", share, 0, 1, "held", "constant", None, owner=name))

    def _add_roughness_layer(self) -> None:
        rough = [self.sections[name] for users in self.foil_users.values() for name in users]
        if len(self.foil_users) > 1 or any(section.terms != ((LAMINATE, "xy"),) for section in rough):
            raise InputError(
                f"{self.board.where()}: roughness=erd needs striplines in one dielectric, on one foil. "
                "Choose another model."
            )
        self.materials, self.model_under_test = replace(self.materials, layer=True), "erd"
        self.add(ROUGH, foils.layer_parameters(self.settings.roughness), None)

    def add_foils(self) -> None:
        """A named foil with no model of its own takes the config's, if that is one formula."""
        configured = self.settings.roughness
        if configured.model == "erd":
            self._add_roughness_layer()
            return
        for name, users in (self.foil_users or {ROUGH: frozenset()}).items():
            keys, locate, model = configured, Path, configured.model or "auto"
            if name != ROUGH:
                keys, locate = self.board.description.foils[name], self.board.file
                follows = model in (*configured.formulas, "none")
                if name == self.materials.foil_name and not keys.model_fields_set:
                    keys, locate, follows = configured, Path, True
                model = keys.model or (model if follows else "auto")
            levels, parameters = foils.levels_of(keys, model, locate)
            levels = tuple(replace(one, table=configured.tabulated.get(one.model, one.table)) for one in levels)
            parameters += foils.shape_parameters(configured, levels)
            on_traces = any(self.board.line(line).foils[0] == name for line in users)
            self.add(name, parameters + foils.departures(self.priors, levels, on_traces), users)
            if name == self.materials.foil_name:
                self.model_under_test = model
            if model == "auto":
                self.automatic_foils.append(name)
            self.add_foil(Foil(name, levels, model == "multiplicative"))

    def add_foil(self, foil: Foil) -> None:
        if self.materials.prefix(foil.name):
            self.materials = replace(self.materials, foils=(*self.materials.foils, foil))
        else:
            self.materials = replace(self.materials, levels=foil.levels, multiplicative=foil.multiplicative)

    def add_platings(self, with_usual_values: bool) -> None:
        self.parameters += plating_parameters(self.board, with_usual_values)
