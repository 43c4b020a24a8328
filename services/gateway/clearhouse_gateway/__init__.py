"""The gateway: the only public door. Each feature has a folder; `http` and `auth` serve all."""
