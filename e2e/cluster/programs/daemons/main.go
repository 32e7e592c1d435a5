// Command daemons is whichever Kubernetes daemon it is called as, through a symbolic link.
// They share most of their code, so linking them once saves minutes.
package main

import (
	"context"
	"log"
	"os"
	"path/filepath"

	"github.com/coredns/coredns/coremain"
	"k8s.io/component-base/cli"
	apiserver "k8s.io/kubernetes/cmd/kube-apiserver/app"
	controllermanager "k8s.io/kubernetes/cmd/kube-controller-manager/app"
	proxy "k8s.io/kubernetes/cmd/kube-proxy/app"
	scheduler "k8s.io/kubernetes/cmd/kube-scheduler/app"
	kubelet "k8s.io/kubernetes/cmd/kubelet/app"

	// The CoreDNS plugins that config/Corefile uses, and the client metrics that the daemons expect.
	_ "github.com/coredns/coredns/plugin/bind"
	_ "github.com/coredns/coredns/plugin/kubernetes"
	_ "k8s.io/component-base/metrics/prometheus/clientgo"
)

var daemons = map[string]func() int{
	"coredns":                 func() int { coremain.Run(); return 0 },
	"kube-apiserver":          func() int { return cli.Run(apiserver.NewAPIServerCommand()) },
	"kube-controller-manager": func() int { return cli.Run(controllermanager.NewControllerManagerCommand()) },
	"kube-proxy":              func() int { return cli.Run(proxy.NewProxyCommand()) },
	"kube-scheduler":          func() int { return cli.Run(scheduler.NewSchedulerCommand()) },
	"kubelet":                 func() int { return cli.Run(kubelet.NewKubeletCommand(context.Background())) },
}

func main() {
	run, known := daemons[filepath.Base(os.Args[0])]
	if !known {
		log.Fatalf("%s: call this program through a link named for a daemon, such as kubelet", os.Args[0])
	}
	os.Exit(run())
}
