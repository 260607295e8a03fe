"""Peak resident memory of `eitcore image` to HDF5, as the recording grows tenfold."""

from memory import peak_memory

from eitcore import Protocol, ring_mesh
from eitcore.forward import ElectrodeModel
from eitcore.io._sciospec_writer import write_frames


def test_peak_memory(tmp_path, record_property):
    model = ElectrodeModel(ring_mesh(9.5), Protocol.skip(8, 2, 1))
    potentials = model.solve(0.7).electrode_potentials()[None]
    write_frames(tmp_path, potentials, model.protocol.drives, name="a", current=1e-3, frequency=5e4, frame_rate=50)
    frame, peaks = (tmp_path / "a_00001.eit").read_bytes(), {}
    for count in (10, 10_000, 100_000):  # The first run only warms the caches.
        for number in range(1, count + 1):
            (tmp_path / f"a_{number:05}.eit").write_bytes(frame)
        out = tmp_path.with_name("images.h5")
        peaks[count] = peak_memory("from eitcore.cli import main; main()", "image", tmp_path, "--out", out)[1]
        assert out.stat().st_size > count * 6400
        out.unlink()
    record_property(
        "peak memory imaging to HDF5",
        f"{peaks[10_000]:.0f} MiB for 10,000 frames, {peaks[100_000]:.0f} MiB for 100,000",
    )
