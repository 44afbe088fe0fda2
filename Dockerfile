FROM python:3.14-slim AS build
COPY . /src
RUN python -m venv /opt/s3srv && /opt/s3srv/bin/pip install --no-cache-dir /src

FROM python:3.14-slim
COPY --from=build /opt/s3srv /opt/s3srv
RUN useradd --uid 1000 --no-create-home s3srv && install -d -o s3srv -g s3srv -m 700 /data
ENV PATH=/opt/s3srv/bin:$PATH \
    S3SRV_DATA=/data \
    S3SRV_ADDRESS=0.0.0.0:9000 \
    S3SRV_ADMIN_ADDRESS=0.0.0.0:9001
USER 1000
VOLUME /data
EXPOSE 9000 9001
# s3srv handles SIGTERM and SIGHUP itself and leaves no orphans, so it needs no init process.
ENTRYPOINT ["s3srv"]
CMD ["serve"]
