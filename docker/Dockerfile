# mpifwi with Open MPI, complex PETSc and MUMPS. From the top of the repository:
#
#   docker build -f docker/Dockerfile -t mpifwi .
FROM debian:12-slim

COPY . /opt/mpifwi/source
RUN /opt/mpifwi/source/docker/install /opt/mpifwi \
    && rm -rf /var/lib/apt/lists/* /etc/ssh/ssh_host_* \
    && useradd --create-home --uid 1000 --shell /bin/bash mpifwi \
    && install -d -o mpifwi -g mpifwi /work

ENV PATH=/opt/mpifwi/bin:/opt/mpifwi/source/docker:$PATH
USER 1000
WORKDIR /work
CMD ["mpifwi", "--help"]
