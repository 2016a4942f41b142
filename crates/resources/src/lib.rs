//! The ColoCluster and ColoQuery Kubernetes resources.
