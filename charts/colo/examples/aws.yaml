# One member of a five-member federation, on Amazon EKS. It needs the AWS Load Balancer
# Controller, the EBS CSI driver and a storage class named gp3.
# The tests render this file; it has not been run there.
cluster:
  create: true
  spec:
    # The name must be unique in the federation. Without an address, the load balancer's is used.
    servers: [{name: our-organisation}]
    expectedMembers: 5
    # The devices in the whole federation. Memory, CPU, the volume and the gateways follow from it.
    capacity: {devices: 100000}
    storage: {storageClassName: gp3}
    # TLS ends in the pods, so both load balancers pass TCP through. Their targets are pods: a node
    # stops being one when it is cordoned, although its server still finishes a query. Callers keep
    # their addresses, by which rates are limited.
    mesh: &tcp
      type: LoadBalancer
      externalTrafficPolicy: Local
      loadBalancerClass: service.k8s.aws/nlb
      annotations:
        service.beta.kubernetes.io/aws-load-balancer-scheme: internet-facing
        service.beta.kubernetes.io/aws-load-balancer-nlb-target-type: ip
        service.beta.kubernetes.io/aws-load-balancer-target-group-attributes: preserve_client_ip.enabled=true
    gateways:
      port: 443
      service: *tcp
