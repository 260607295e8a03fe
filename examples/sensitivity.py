"""Draw where one channel of the ring is sensitive, and check the Jacobian against a scaling law."""

from eitcore import Protocol, plot, ring_mesh
from eitcore.forward import ElectrodeModel

mesh = ring_mesh(9.5, elements=5000)
model = ElectrodeModel(mesh, Protocol([[0, 3, 5, 7]], electrodes=8), current=1e-3, thickness=0.012)
solution = model.solve(0.7)
jacobian = solution.jacobian()[0]

# Voltage goes as 1/σ, but for the contact impedance, so -σ Σ J / V is close to 1.
ratio = -0.7 * jacobian.sum() / solution.voltages()[0]
print(f"-σ Σ J / V = {ratio:.3f}")

share = -100 * 0.7 * jacobian / solution.voltages()[0] / (1e6 * mesh.volumes)
figure = plot.draw_mesh(mesh, share, label="Share of the voltage", unit="% per mm²")
figure.axes[0].set_title("Current 0 → 3, voltage across 5 and 7", fontsize=9)
figure.savefig("sensitivity.png")
