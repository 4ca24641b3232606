"""The simulated line: its world, camera, laser, PLC and inspector, their servers, and the demo."""
