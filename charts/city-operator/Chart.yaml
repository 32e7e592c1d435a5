apiVersion: v2
name: city-operator
description: Starts, stops and supervises fleets of agents in dependency order.
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.30.0-0"
keywords: [operator, agents]
