"""Our own form of a stack-up."""

import pytest
from gmsfit.identify.base.errors import InputError
from gmsfit.identify.readers.stackups.formats import read_stackup
from gmsfit.identify.readers.stackups.own_form import stackup_from, written

TEXT = """\
finish: ENIG
materials:
  Low Loss: {dk: 3.6, df: 0.004, at: 10 GHz}
layers:
  - {mask: 20 um, dk: 3.8}
  - {name: TOP, copper: 1 oz}
  - {prepreg: 4 +- 0.5 mil, material: Low Loss, dk: 3.3}
  - {copper: 17 um, foil: HVLP, plane: true, conductivity: 55 MS/m}
  - {core: unknown, material: low loss}
  - {copper: 17 um}
"""


def read(tmp_path, text):
    (tmp_path / "stack.yaml").write_text(text)
    return read_stackup(tmp_path / "stack.yaml")


def test_a_layer_takes_its_material_s_values_unless_it_has_its_own(tmp_path):
    stackup = read(tmp_path, TEXT)
    mask, top, prepreg, plane, core, _ = stackup.layers
    assert [layer.name for layer in stackup.copper] == ["TOP", "L2", "L3"]
    assert (stackup.finish, mask.kind, mask.df, stackup.layer("top")) == ("ENIG", "mask", None, top)
    assert prepreg.thickness == pytest.approx((101.6e-6, 12.7e-6))
    assert (prepreg.construction, prepreg.dk, prepreg.df, prepreg.at) == ("prepreg", 3.3, 0.004, 1e10)
    assert (core.construction, core.thickness, core.dk) == ("core", None, 3.6)
    assert (plane.foil, plane.is_plane, plane.conductivity) == ("HVLP", True, 5.5e7)
    assert written(stackup_from(written(stackup))) == written(stackup)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20 um", "20", "line 5, layer 1, mask: '20' has no unit"),
        ("dk: 3.8", "dk: 3,8", "line 5, layer 1, 8: a comma splits"),
        ("1 oz", "35 mm", "line 6, layer 2, copper: '35 mm' is outside the range"),
        ("foil:", "foyl:", "layer 4, foyl: `foyl` is an unknown key here. Use foil"),
        ("name: TOP", "name: l2", "line 8, layer 4: two layers are named 'L2'"),
        ("{mask: 20 um,", "{thickness: 20 um,", "layer 1: a layer gives its thickness under one of"),
        ("  Low Loss:", "  Lo Loss:", "line 3, materials, lo loss: no layer has the material"),
    ],
)
def test_a_slip_is_refused_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TEXT.replace(old, new))
