# An image for jobs/kuberay.yaml. It has not been built or run. From the root of a clone:
#
#   docker build -f jobs/Dockerfile -t registry.example.com/rpnn:latest .
FROM python:3.11-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml constraints.txt README.md /src/
COPY rpnn /src/rpnn
RUN pip install --no-cache-dir --constraint /src/constraints.txt '/src[postgres,s3]'
# Install here any packages that your problems import.
COPY jobs/rpnn-job /usr/local/bin/

RUN useradd --create-home --uid 1000 --gid 100 ray
USER ray
WORKDIR /home/ray
ENV RAY_USAGE_STATS_ENABLED=0
