# The full image has a compiler, for the planner's kernel.
FROM python:3.12 AS build
WORKDIR /source
COPY pyproject.toml README.md hatch_build.py ./
COPY core core
COPY agents/zonefleet_agents agents/zonefleet_agents
COPY coordinator coordinator
COPY zonefleet zonefleet
COPY scenarios scenarios
RUN python -m venv /opt/zonefleet && /opt/zonefleet/bin/pip install --no-cache-dir .

FROM python:3.12-slim
COPY --from=build /opt/zonefleet /opt/zonefleet
ENV PATH=/opt/zonefleet/bin:$PATH PYTHONUNBUFFERED=1
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --create-home zonefleet && install -d -o zonefleet /data /data/names /data/runs
USER 10001
WORKDIR /data
ENTRYPOINT ["zonefleet"]
CMD ["--help"]
