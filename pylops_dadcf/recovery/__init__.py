"""The paper's convex problems, on PyProximal."""
