from mes_des.model.cache import BUDGET_BYTES, Cache, cached


def test_a_full_cache_starts_afresh_and_says_so():
    cleared = []
    cache = Cache(on_clear=lambda: cleared.append(True))
    sizes = []
    for key in range(7):
        assert cache.keep(key, -key, BUDGET_BYTES // 3) == -key
        sizes.append(len(cache))
    assert sizes == [1, 2, 3, 1, 2, 3, 1]
    assert cache == {6: -6}
    assert len(cleared) == 2


def test_a_function_with_large_answers_remembers_only_the_latest():
    asked = []
    function = cached(asked.append, BUDGET_BYTES)
    for argument in [1, 2, 1, 3, 1, 2]:
        function(argument)
    assert asked == [1, 2, 3, 2]
