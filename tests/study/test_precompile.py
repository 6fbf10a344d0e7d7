from tradespace.models.numerics import kernel_cache
from tradespace.study.precompile import called_from_python, compile_everything


def test_compiling_ahead_misses_no_kernel(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "INSTALLED", tmp_path)
    compiled = compile_everything()
    wanted = {f"{kernel.__module__}.{kernel.py_func.__name__}" for kernel in called_from_python()}
    assert "tradespace.models.conics.lambert_grid.solve_rows" in wanted
    assert not wanted - compiled, f"Call these in precompile._USES: {wanted - compiled}"
    assert list(tmp_path.glob("lambert_grid.solve_rows-*/*.nbc"))
