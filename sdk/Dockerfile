# Python with city-agent[mcp], to run as it is or to build an agent's image on. From the repository's root:
#
#   docker build --tag city-agent --file sdk/Dockerfile .
#
# Any image with Python 3.11 or later and a shell will do as BASE.
ARG BASE=docker.io/library/python:3.11-slim

FROM ${BASE} AS dependencies
# For a mirror, or for a directory of wheels that is mounted into the build.
ARG PIP_INDEX_URL
ARG PIP_FIND_LINKS
ARG PIP_NO_INDEX
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
COPY requirements/build.txt requirements/agent.txt /requirements/
# pip and the build backend stay in /opt/tools, and out of the final image.
RUN python3 -m venv /opt/tools \
 && /opt/tools/bin/pip install --require-hashes --requirement /requirements/build.txt \
 && python3 -m venv --without-pip /opt/venv \
 && /opt/tools/bin/pip --python /opt/venv install --require-hashes --requirement /requirements/agent.txt

FROM dependencies AS build
COPY sdk /source
RUN /opt/tools/bin/pip wheel --no-deps --no-build-isolation --wheel-dir /wheel /source \
 && /opt/tools/bin/pip --python /opt/venv install --no-deps --root /installed /wheel/*.whl

FROM ${BASE}
COPY --from=dependencies /opt/venv /opt/venv
COPY --from=build /installed/opt/venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH
USER 65532:65532
CMD ["city-agent", "--help"]
