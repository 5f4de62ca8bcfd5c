# One image for the servers, workers and page of compose.yaml, and for `windcast deploy --image`.
FROM python:3.11-slim

# With cuda, torch comes from PyPI, whose build for Linux brings CUDA's libraries.
ARG TORCH=cpu
ARG UID=1000

WORKDIR /opt/windcast
COPY constraints.txt ./
RUN case "$TORCH" in \
      cpu) pip install --no-cache-dir --no-deps -c constraints.txt --index-url https://download.pytorch.org/whl/cpu torch ;; \
      cuda) pip install --no-cache-dir -c constraints.txt torch ;; \
      *) echo "TORCH must be cpu or cuda." >&2; exit 1 ;; \
    esac
COPY . .
RUN pip install --no-cache-dir -c constraints.txt ".[postgres,pretrained,s3,sftp,smb,weather]"

# A new named volume takes its owner from the folder that it covers.
RUN useradd --create-home --no-log-init --uid "$UID" windcast \
    && chmod -R a+rX /opt/windcast \
    && install -d -o windcast /farms /var/lib/windcast /var/lib/windcast-servers
# As a number, so that Kubernetes can tell that it is not root.
USER $UID
WORKDIR /farms

ENV WINDCAST_HOME=/var/lib/windcast
ENV HF_HOME=/var/lib/windcast/huggingface
# Prefect starts a deployment's run before windcast can switch these off.
ENV DO_NOT_TRACK=true
ENV MLFLOW_DISABLE_TELEMETRY=true
ENV PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false
ENV PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false

# No entry point, since Prefect's workers give a whole command.
CMD ["windcast", "--help"]
