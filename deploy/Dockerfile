# One image for all services. From the repository's root:
#   docker build --file deploy/Dockerfile --tag clearhouse .
FROM python:3.11.13-slim-bookworm@sha256:86adf8dbadc3d6e82ee5dd2c74bec2e1c2467cdad47886280501df722372d2e1 AS base

FROM base AS build
WORKDIR /source
COPY LICENSE README.md pyproject.toml requirements.lock ./
COPY libs libs
COPY services services
# The lock pins every version. pip compiles the bytecode, which could not be written later.
RUN python -m venv /opt/clearhouse \
    && /opt/clearhouse/bin/pip install --no-cache-dir --constraint requirements.lock ".[server]"

FROM base
COPY --from=build /opt/clearhouse /opt/clearhouse
ENV PATH=/opt/clearhouse/bin:$PATH PYTHONDONTWRITEBYTECODE=1 PYTHONUNBUFFERED=1
# asyncpg looks for certificates in the home directory, so the user needs one.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /nonexistent clearhouse
USER 10001:10001
EXPOSE 3000
ENTRYPOINT ["clearhouse"]
CMD ["--help"]
