# Codex, Git and city-agent. docs/how-to/coding-agent.md has the commands that build it.
#
# BASE needs Git, and the same Python as the image that sdk/Dockerfile builds.
ARG BASE=docker.io/library/python:3.11
ARG CITY_AGENT=city-agent

FROM docker.io/library/node:22-slim AS npm
COPY package.json package-lock.json /
RUN npm ci --ignore-scripts --prefix /

FROM ${CITY_AGENT} AS client

FROM ${BASE}
# Codex is a static program, so the image needs no Node.js.
COPY --from=npm /node_modules/@openai/codex-linux-*/vendor/* /opt/codex/
COPY --from=client /opt/venv /opt/venv
ENV PATH=/opt/codex/bin:/opt/venv/bin:$PATH
USER 1000:1000
