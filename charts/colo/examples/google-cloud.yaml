# One member of a five-member federation, on Google Kubernetes Engine.
# The tests render this file; it has not been run there.
cluster:
  create: true
  spec:
    # The name must be unique in the federation. Without an address, the load balancer's is used.
    servers: [{name: our-organisation}]
    expectedMembers: 5
    # The devices in the whole federation. Memory, CPU, the volume and the gateways follow from it.
    capacity: {devices: 100000}
    storage: {storageClassName: premium-rwo}
    # TLS ends in the pods, so both load balancers pass TCP through.
    mesh: &tcp
      type: LoadBalancer
      externalTrafficPolicy: Local
      annotations:
        cloud.google.com/l4-rbs: enabled
    gateways:
      service: *tcp
