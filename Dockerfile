FROM python:3.11-slim-bookworm AS build
WORKDIR /source
# With --build-arg REQUIREMENTS=opcua the image can serve OPC UA too.
ARG REQUIREMENTS=run
COPY requirements/$REQUIREMENTS.txt requirements.txt
RUN python -m venv /opt/curvemark && /opt/curvemark/bin/pip install --no-cache-dir -r requirements.txt
COPY . .
RUN /opt/curvemark/bin/pip install --no-cache-dir --no-deps --no-build-isolation .

FROM python:3.11-slim-bookworm
RUN useradd --system --uid 10001 --create-home curvemark \
    && install -d -o curvemark -g curvemark /data /kernels
COPY --from=build /opt/curvemark /opt/curvemark
COPY deploy/line.compose.toml /etc/curvemark/line.toml
# Kernels are compiled for the processor that runs them, so they are cached in a volume, not in the image.
ENV PATH=/opt/curvemark/bin:$PATH NUMBA_CACHE_DIR=/kernels CURVEMARK_DATA_DIR=/data
USER curvemark
WORKDIR /data
EXPOSE 8000
ENTRYPOINT ["curvemark"]
CMD ["serve", "--host", "0.0.0.0"]
