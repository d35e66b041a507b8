"""Puts the stack-up beside this file into an open pyedb.Edb, on either of its back ends.

    from apply_stackup import apply

    apply(edb)                                              # an empty design gets the coupon's layers
    apply(edb, layers={"L3": "trace", "D2": "above", "D3": "below", "L2": "upper_plane", "L4": "lower_plane"})

Do not load the JSON with edb.configuration. In pyedb 0.87, gRPC then drops the dielectric's values and the roughness,
and .NET takes the frequency for GHz.
"""

import json
import math
from pathlib import Path
from typing import Any

_OPPOSITE = {"top": "bottom", "bottom": "top", "side": "side"}


def _method(owner: Any, name: str, older_name: str) -> Any:
    """Each back end has given up a different one of the two."""
    return getattr(owner, name, None) or getattr(owner, older_name)


def _remove(edb: Any, name: str) -> None:
    for existing in list(edb.materials.materials):
        if existing.lower() == name.lower():
            _method(edb.materials, "delete", "delete_material")(existing)


def _add_dielectric(edb: Any, material: dict[str, Any]) -> None:
    name, dk, df = material["name"], material["permittivity_at_frequency"], material["loss_tangent_at_frequency"]
    # A new model stands at 1 GHz, which shows whether this back end counts in Hz or in GHz.
    gigahertz = float(edb.materials.add_material(name, loss_tangent_at_frequency=df).dielectric_model_frequency)
    _remove(edb, name)
    if not (math.isclose(gigahertz, 1) or math.isclose(gigahertz, 1e9)):
        raise RuntimeError(f"This pyedb's unit of frequency is not known. Type in the values of {name} by hand.")
    frequency = material["dielectric_model_frequency"] / 1e9 * gigahertz
    add = _method(edb.materials, "add_djordjevic_sarkar_dielectric", "add_djordjevicsarkar_dielectric")
    add(name, dk, df, frequency, permittivity=dk, dielectric_loss_tangent=df)

    kept = edb.materials[name]
    kept_dk = getattr(kept, "relative_permittivity_at_frequency", None) or kept.permittivity_at_frequency
    found = (kept_dk, kept.loss_tangent_at_frequency, kept.dielectric_model_frequency)
    if not all(math.isclose(float(one), wanted, rel_tol=1e-5) for one, wanted in zip(found, (dk, df, frequency))):
        raise RuntimeError(f"pyedb did not keep the values of {name}. Type them in by hand.")


def _add_material(edb: Any, material: dict[str, Any]) -> None:
    if material["name"] == "air" and "air" in map(str.lower, edb.materials.materials):
        return
    _remove(edb, material["name"])
    if "permittivity_at_frequency" in material:
        _add_dielectric(edb, material)
    else:
        edb.materials.add_material(**material)


def _dress(layer: Any, like: dict[str, Any], flipped: bool) -> None:
    layer.material = like["material"]
    if like["type"] != "signal":
        return
    if "fill_material" in like:
        layer.fill_material = like["fill_material"]
    if "etching" in like:
        layer.etch_factor = like["etching"]["factor"] * (-1 if flipped else 1)
    for side, opposite in _OPPOSITE.items():
        huray = like["roughness"][opposite if flipped else side]
        layer.assign_roughness_model(
            "huray", huray["nodule_radius"], str(huray["surface_ratio"]), apply_on_surface=side
        )
    if not like["roughness"]["enabled"]:
        layer.roughness_enabled = False


def apply(edb: Any, file: str = "stackup.json", layers: dict[str, str] | None = None, flipped: bool = False) -> None:
    """Add the materials, in the place of any of their names, and give them and the roughness to the layers.

    `layers` says which of the coupon's layers each of yours is like; their thicknesses stay. `{}` adds the materials
    alone. `flipped` swaps top and bottom, for layers that lie the other way up.
    """
    stackup = json.loads((Path(__file__).parent / file).read_text(encoding="utf-8"))["stackup"]
    coupon = {layer["name"]: layer for layer in stackup["layers"]}
    present = {name: layer.type for name, layer in edb.stackup.layers.items()}
    is_new = layers is None and not present
    if layers is None:
        layers = {name: name for name in coupon}
    for name, like in {} if is_new else layers.items():
        if like not in coupon or present.get(name) != coupon[like]["type"]:
            raise ValueError(
                f"No layer '{name}' here can be like '{like}'. Give layers={{yours: ours}}, metal for metal and "
                f"dielectric for dielectric. Yours are {', '.join(present)}; ours are {', '.join(coupon)}."
            )
    for material in stackup["materials"]:
        _add_material(edb, material)
    for layer in (list(coupon.values())[:: -1 if flipped else 1]) if is_new else ():
        stated = {key: layer[key] for key in ("material", "thickness") if key in layer}
        edb.stackup.add_layer_bottom(layer["name"], layer["type"], **stated)
    for name, like in layers.items():
        _dress(edb.stackup.layers[name], coupon[like], flipped)
