// Firewall enforces NetworkPolicies on the test cluster's node. It is kube-router's controller for them,
// without the rest of kube-router, which is most of the code to compile.
package main

import (
	"context"
	"log"
	"os"
	"sync"

	"github.com/cloudnativelabs/kube-router/v2/pkg/controllers/netpol"
	"github.com/cloudnativelabs/kube-router/v2/pkg/healthcheck"
	"github.com/cloudnativelabs/kube-router/v2/pkg/options"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/tools/cache"
	"k8s.io/client-go/tools/clientcmd"
)

var forever = context.Background().Done()

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// watch returns once it holds every object of the kind.
func watch(api cache.Getter, resource string, kind runtime.Object) cache.SharedIndexInformer {
	source := cache.NewListWatchFromClient(api, resource, core.NamespaceAll, fields.Everything())
	informer := cache.NewSharedIndexInformer(source, kind, 0, cache.Indexers{cache.NamespaceIndex: cache.MetaNamespaceIndexFunc})
	go informer.Run(forever)
	cache.WaitForCacheSync(forever, informer.HasSynced)
	return informer
}

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: firewall KUBECONFIG SERVICE_CIDR")
	}
	client := must(kubernetes.NewForConfig(must(clientcmd.BuildConfigFromFlags("", os.Args[1]))))
	config := options.NewKubeRouterConfig()
	config.EnableIPv4, config.ClusterIPCIDRs = true, os.Args[2:]

	pods := watch(client.CoreV1().RESTClient(), "pods", &core.Pod{})
	namespaces := watch(client.CoreV1().RESTClient(), "namespaces", &core.Namespace{})
	policies := watch(client.NetworkingV1().RESTClient(), "networkpolicies", &networking.NetworkPolicy{})
	iptables, ipsets, err := netpol.NewIPTablesHandlers(config)
	check(err)
	controller := must(netpol.NewNetworkPolicyController(client, config, pods, policies, namespaces, &sync.Mutex{}, iptables, ipsets))
	must(pods.AddEventHandler(controller.PodEventHandler))
	must(namespaces.AddEventHandler(controller.NamespaceEventHandler))
	must(policies.AddEventHandler(controller.NetworkPolicyEventHandler))

	heartbeats := make(chan *healthcheck.ControllerHeartbeat)
	var running sync.WaitGroup
	running.Add(1)
	go controller.Run(heartbeats, forever, &running)
	// The controller stalls unless somebody takes them.
	for range heartbeats {
	}
}
