"""Times the stomach's whole development, and the meshing of its last day."""

import threading
import time

import studio
from studio.engine.kinds.lsystem.organs.islands import organ_surface

studio.load("stomach").scene()  # loads the kernels

for liver in (False, True):
    start = time.perf_counter()
    simulation = studio.load("stomach", {"liver": liver})
    simulation.run()
    simulation.scene()
    print(f"stomach, days 21 to 252, liver={liver}: {time.perf_counter() - start:.1f} s")

skeleton = max(
    (organ.skeleton for organ in simulation.timeline.model._solved.anatomy.organs),
    key=lambda s: len(s.spine),
)
times = []


def mesh():
    for _ in range(15):
        start = time.perf_counter()
        faces = len(organ_surface(skeleton).faces)
        times.append((time.perf_counter() - start, faces))


mesh()
seconds, faces = sorted(times)[len(times) // 2]
print(f"meshing day 252: {1000 * seconds:.0f} ms for {faces:,} triangles")

# The window's thread waits as this one does.
worker, longest = threading.Thread(target=mesh), 0.0
worker.start()
while worker.is_alive():
    start = time.perf_counter()
    time.sleep(0.001)
    longest = max(longest, time.perf_counter() - start)
print(f"longest wait of another thread meanwhile: {1000 * longest:.0f} ms")
