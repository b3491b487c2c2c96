"""Whatever is patched is put back."""

import numpy as np

from simstop.support.generators import patch_makers, state_of
from simstop.support.patches import Patches


def test_nested_patches_of_a_maker_both_see_a_call_and_are_both_undone():
    plain = np.random.default_rng
    module, made = {"new_rng": plain}, []

    def shift(maker, seed):
        return maker(seed + 1)

    def note(maker, seed):
        made.append(maker(seed))
        return made[-1]

    with Patches() as outer, Patches() as inner:
        patch_makers(outer, {"default_rng": shift}, lambda: [module])
        patch_makers(inner, {"default_rng": note}, lambda: [module])
        module["imported_meanwhile"] = np.random.default_rng
        generator = module["new_rng"](1)
    assert made == [generator]
    assert state_of(generator) == state_of(plain(2))
    assert {np.random.default_rng, *module.values()} == {plain}


def test_a_patched_class_still_knows_its_instances():
    earlier = np.random.PCG64(1)
    with Patches() as patches:
        patch_makers(patches, {"PCG64": lambda maker, seed: maker(0)}, list)
        assert isinstance(earlier, np.random.PCG64)
        later = np.random.PCG64(5)
    assert later.state == np.random.PCG64(0).state
