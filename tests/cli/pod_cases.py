"""Pod templates for `validate`, which e2e/test_validate.py also shows to the API server.

A case is a few fields in YAML, with the place that they are put: the container, the pod, the template or the Agent.
"""

import json
import random

from city_operator.cli.files.documents import Parser


def agent_with(place, fields):
    at = {each: f", {fields}" * (each == place) for each in ("container", "pod", "template", "agent")}
    main = ", ".join(f"{key}: {key}" for key in ("name", "image") if not at["container"].startswith(f", {key}:"))
    containers = "" if "containers:" in at["pod"] else f"containers: [{{{main}{at['container']}}}]"
    pod = (containers + at["pod"]).removeprefix(", ")
    spec = f"{{city: town, template: {{spec: {{{pod}}}{at['template']}}}{at['agent']}}}"
    return f"apiVersion: cityoperator.dev/v1alpha1\nkind: Agent\nmetadata: {{name: x}}\nspec: {spec}\n"


def parse(text):
    """As kubectl would, and into plain dicts and lists."""
    return [json.loads(json.dumps(value)) for value, _ in Parser("test").documents(text)]


def table(text):
    """Each line is `place | fields | what validate says`."""
    rows = ([*map(str.strip, line.split(" | ")), ""] for line in text.strip().splitlines())
    return {row[1]: (agent_with(*row[:2]), row[2]) for row in rows}


# Every supported version refuses these. Each gets exactly one error.
REFUSED = table("""
container | resources: {limits: {memory: 256MB}} | 256MB is not a quantity; write 256Mi or 256M
container | resources: {limits: {memory: 2 GiB}} | write 2Gi
container | resources: {limits: {memory: 64K}} | write 64Ki or 64k
container | resources: {limits: {cpu: 2 cores}} | write "2"
container | resources: {limits: {cpu: "0,5"}} | write "0.5"
container | resources: {limits: {cpu: lots}} | not a quantity such as
container | resources: {limits: {cpu: -1}} | must not be negative
container | resources: {requests: {memory: 1GB}, limits: {memory: 1G}} | 1GB is not a quantity; write 1G
container | resources: {requests: {memory: 1Gi}, limits: {memory: 1G}} | is above its limit of 1G
container | resources: {requests: {cpu: 1}, limits: {cpu: 999m}} | is above its limit of 999m
container | resources: {limits: {CPU: 1}} | did you mean cpu?
container | resources: {limits: {gpu: 1}} | did you mean nvidia.com/gpu?
container | resources: {limits: {nvidia.com/gpu: 0.5}} | must be a whole number
container | resources: {requests: {nvidia.com/gpu: 1}} | needs an equal limit
container | resources: {requests: {a.io/b: 1}, limits: {a.io/b: 2}} | must equal its limit
container | limits: {cpu: 1} | move it to spec.template.spec.containers[0].resources.limits
container | name: Web_Server | write web-server
container | name: 7 | put it in quotes: "7"
container | name: 1.5 | write 1-5
container | image: "app:1 " | write "app:1"
container | imagePullPolicy: ifnotpresent | did you mean IfNotPresent?
container | imagePullPolicy: true | must be one of Always, IfNotPresent, Never
container | terminationMessagePolicy: Logs | must be one of File
container | command: sleep 60 | write [sleep, "60"]
container | command: make && make test | write [sh, "-c", "make && make test"]
container | args: [--port, 8080] | put it in quotes: "8080"
container | args: [echo done: yes sir] | put it in quotes: "echo done: yes sir"
container | ports: [{containerPort: 70000}] | between 1 and 65535
container | ports: [{containerPort: "80"}] | write 80
container | ports: [80] | write {containerPort: 80}
container | ports: 80 | write [{containerPort: 80}]
container | ports: [{name: web}] | containerPort: is required
container | ports: [{containerPort: 53, protocol: udp}] | did you mean UDP?
container | ports: [{containerPort: 80, name: Web_UI}] | write web-ui
container | ports: [{containerPort: 80, name: prometheus-metrics}] | at most 15
container | ports: [{containerPort: 80, name: a}, {containerPort: 81, name: a}] | name of an earlier port
container | ports: [{containerPort: 80, hostPort: 80}, {containerPort: 81, hostPort: 80}] | port on the host
container | env: [{name: "X=Y", value: a}] | no '='; write X_Y
container | env: [{name: ÜBER, value: a}] | must be printable ASCII
container | env: [{name: X=1}] | write {name: X, value: "1"}
container | env: [X=a] | write {name: X, value: a}
container | env: {DEBUG: true} | write [{name: DEBUG, value: "true"}]
container | env: [{name: V, value: 1.10}] | put it in quotes: "1.10"
container | env: [{name: V, value: {a: 1}}] | put it in quotes
container | env: [{value: a}] | name: is required
container | env: [{name: V, value: a, valueFrom: {fieldRef: {fieldPath: metadata.name}}}] | value or valueFrom
container | env: [{name: V, valueFrom: {}}] | set exactly one of
container | env: [{name: V, secretKeyRef: {name: a, key: b}}] | move it to
container | env: [{name: V, valueFrom: {secretKeyRef: {name: a}}}] | key: is required
container | env: [{name: V, valueFrom: {secretKeyRef: {name: API_Keys, key: a}}}] | write api-keys
container | env: [{name: V, valueFrom: {configMapKeyRef: {name: a, key: a/b}}}] | must be a key of
container | env: [{name: V, valueFrom: {fieldRef: {fieldPath: status.podIp}}}] | did you mean status.podIP?
container | env: [{name: V, valueFrom: {fieldRef: {fieldPath: metadata.labels.app}}}] | metadata.labels['app']
container | env: [{name: V, valueFrom: {resourceFieldRef: {resource: limit.cpu}}}] | did you mean limits.cpu?
container | envFrom: [{secretRef: {name: a}, configMapRef: {name: a}}] | set exactly one of
container | envFrom: [{secretRef: keys}] | write {name: keys}
container | readinessProbe: {periodSeconds: 5} | set exactly one of exec, httpGet
container | readinessProbe: {exec: {command: [a]}, tcpSocket: {port: 1}} | set exactly one of
container | readinessProbe: {httpGet: {port: "80"}} | must not be in quotes; write 80
container | readinessProbe: {httpGet: {path: /}} | port: is required
container | readinessProbe: {httpGet: {port: 80, scheme: https}} | did you mean HTTPS?
container | readinessProbe: {httpGet: {port: 80, periodSeconds: 5}} | move it to
container | readinessProbe: {command: [a]} | readinessProbe.exec.command
container | livenessProbe: {grpc: {port: 1}, periodSeconds: 2m} | write 120
container | livenessProbe: {grpc: {port: 1}, timeoutSeconds: -1} | must be at least 0
container | livenessProbe: {grpc: {port: 1}, successThreshold: 2} | only in a readinessProbe; write 1
container | lifecycle: {preStop: {sleep: {seconds: 60}}} | terminationGracePeriodSeconds
container | volumeMounts: [{name: data, mountPath: /data}] | no volume has the name data; add it under volumes
container | volumeMounts: [{name: cityoperator-signals, mountPath: /run/city}] | the operator mounts its own files
container | volumes: [{name: data}] | move it to spec.template.spec.volumes
container | securityContext: {runAsUser: -1} | must be at least 0
container | securityContext: {runAsUser: root} | must be a whole number
container | securityContext: {privileged: true, allowPrivilegeEscalation: false} | cannot be false
container | securityContext: {seccompProfile: {type: runtime/default}} | did you mean RuntimeDefault?
container | securityContext: {seccompProfile: {type: Localhost}} | is required with type Localhost
container | securityContext: {capabilities: {drop: ALL}} | write [ALL]
pod | containers: {name: a, image: a} | begin each item with `- `
pod | containers: [{name: a, imgae: a}] | did you mean image?
pod | containers: [{name: a, image: a}, {name: a, image: a}] | name of another container
pod | containers: [{name: a, image: a}, {name: A, image: a}] | must be a DNS label
pod | containers: [{name: a, image: a, volumeMounts: [{name: dta, mountPath: /a}]}], volumes: [{name: data}] | data?
pod | initContainers: [{name: a, image: a, startupProbe: {grpc: {port: 1}}}] | only in a sidecar
pod | env: [{name: A}] | move it to spec.template.spec.containers[0].env
pod | volumes: [{name: a}, {name: a}] | name of an earlier volume
pod | volumes: [{name: cityoperator-signals}] | a volume that the operator adds
pod | volumes: [{name: a, emptyDir: {}, secret: {secretName: a}}] | a volume has one source
pod | volumes: [{name: a, emptyDir: {sizeLimit: 1GB}}] | write 1Gi or 1G
pod | volumes: [{name: a, secret: {secretName: a, defaultMode: 644}}] | write 420
pod | volumes: [{name: a, configMap: {name: a, items: [{key: a, path: /a}]}}] | must be a relative path; write a
pod | volumes: [{name: a, persistentVolumeClaim: {}}] | claimName: is required
pod | volumes: [{name: a, hostPath: {path: /a, type: directory}}] | did you mean Directory?
pod | nodeSelector: {gpu: true} | put it in quotes: "true"
pod | nodeSelector: {zone: eu west} | write eu-west
pod | tolerations: [{key: a, operator: Exists, value: b}] | write Equal
pod | tolerations: [{key: a, operator: Equals}] | did you mean Equal?
pod | tolerations: [{effect: NoSchedule}] | needs a key
pod | tolerations: [{key: a, effect: NoSchedule, tolerationSeconds: 5}] | only with effect NoExecute
pod | affinity: {podAffinity: {requiredDuringSchedulingIgnoredDuringExecution: [{}]}} | topologyKey: is required
pod | affinity: {nodeAffinity: {preferredDuringSchedulingIgnoredDuringExecution: [{weight: 200}]}} | 1 and 100
pod | topologySpreadConstraints: [{maxSkew: 0, topologyKey: a, whenUnsatisfiable: DoNotSchedule}] | at least 1
pod | imagePullSecrets: [registry] | write {name: registry}
pod | resources: {limits: {memory: 1GB}} | write 1Gi or 1G
pod | dnsConfig: {searches: [Corp.Example]} | a domain in lower case
container | volumeMounts: [{name: cityoperator-signals, mountPath: /a, mountPropagation: ""}] | must be one of None
pod | dnsPolicy: None | is required when dnsPolicy is None
pod | hostAliases: [{ip: localhost}] | must be an IP address
pod | terminationGracePeriodSeconds: 30s | write 30
pod | securityContext: {fsGroup: "1000"} | write 1000
template | metadata: {labels: {version: 1.10}} | put it in quotes: "1.10"
template | metadata: {labels: {owner: a@b.io}} | write a-b.io
template | metadata: {labels: {a/b/c: d}} | the key must be
template | metadata: {annotations: {scrape: yes}} | put it in quotes: "yes"
template | metadata: {annotations: {my note: a}} | did you mean my-note?
template | labels: {a: b} | move it to spec.template.metadata.labels
agent | workspace: {mountPath: /run/city} | the operator mounts its own files
""")

# Only some versions refuse these, or the API server takes them and the pod then does not work. Each gets a warning.
DOUBTFUL = table("""
container | env: [{name: 1ST, value: a}] | some versions of Kubernetes refuse this
container | lifecycle: {preStop: {sleep: {seconds: 0}}} | some versions of Kubernetes refuse this
pod | tolerations: [{key: a, operator: Gt, value: "1"}] | some versions of Kubernetes refuse this
pod | resources: {requests: {cpu: 2}, limits: {cpu: 1}} | some versions of Kubernetes refuse this
container | env: [{name: A, value: a}, {name: A, value: b}] | only the last counts
container | env: [{name: A, value: "{{ .Values.a }}"}] | looks like a Helm template
container | image: Team/App | the pod cannot start
container | resources: {limits: {memory: 512m}} | thousandths of a byte; write 512Mi
container | resources: {limits: {cpu: 500M}} | millions of cores; write 500m
container | readinessProbe: {tcpSocket: {port: web}} | names no port of this container
pod | volumes: [{name: a, emptyDir: {medium: memory}}] | write Memory
container | restartPolicy: sometimes | is ignored in the first container
pod | restartPolicy: OnFailure | is ignored: any exit replaces the pod
pod | containers: [{name: a, image: a}, {name: b, image: b, restartPolicy: Always}] | before Kubernetes 1.35
template | metadata: {labels: {cityoperator.dev/city: a b}} | the operator sets this label itself
template | metadata: {annotations: {cityoperator.dev/x y: 1}} | is left off the pod
agent | workspace: null | counts as not set; write {}
""")

# These look wrong, but the operator runs them. `validate` has nothing to say.
ACCEPTED = table("""
container | resources: {requests: {cpu: 0.1, memory: 1e9}, limits: {cpu: 100m, memory: " 1Gi"}}
container | resources: {requests: {cpu: 1.0002}, limits: {cpu: 1.0001}}
container | env: {}, volumeMounts: {}, imagePullPolicy: ""
container | args: [a, null, "{{ name }}", "${HOME}"]
container | env: [{name: CITY_NAME, value: mine}, {name: a.b-c}]
container | env: [{name: A, value: "", valueFrom: {fieldRef: {fieldPath: "metadata.annotations['A.io/b']"}}}]
container | ports: [{containerPort: 80, hostPort: 0}, {containerPort: 80}]
container | livenessProbe: {httpGet: {port: 80}, successThreshold: 0}
container | volumeMounts: [{name: cityoperator-signals, mountPath: signals}]
container | image: "localhost:5000/a_b/c.d:V1.0"
pod | restartPolicy: Always, terminationGracePeriodSeconds: -1, volumes: [{name: a, emptyDir: null}]
pod | initContainers: [{name: a, image: a, restartPolicy: Always, startupProbe: {grpc: {port: 1}}}]
pod | tolerations: [{operator: Exists}]
template | apiVersion: v1, kind: Pod, metadata: {name: My Pod, namespace: A, labels: {cityoperator.dev/city: town}}
template | metadata: {labels: [], annotations: {notcityoperator.dev/x: a}}
""")

# A template that uses most of what `validate` checks, for `damaged` to break.
SOUND = """
metadata: {labels: {app: web, a.io/tier: "1"}, annotations: {a.io/Note: any text}}
spec:
  hostname: web
  dnsPolicy: ClusterFirst
  dnsConfig: {nameservers: [192.0.2.1], options: [{name: ndots}]}
  hostAliases: [{ip: 192.0.2.2, hostnames: [db.local]}]
  activeDeadlineSeconds: 600
  terminationGracePeriodSeconds: 20
  nodeSelector: {disk: ssd}
  imagePullSecrets: [{name: registry}]
  readinessGates: [{conditionType: a.io/open}]
  securityContext:
    runAsUser: 1000
    fsGroupChangePolicy: Always
    supplementalGroups: [5]
    seccompProfile: {type: RuntimeDefault}
    sysctls: [{name: net.core.somaxconn, value: "9"}]
  tolerations: [{key: spot, operator: Equal, value: a, effect: NoExecute, tolerationSeconds: 5}]
  topologySpreadConstraints: [{maxSkew: 1, minDomains: 2, topologyKey: zone, whenUnsatisfiable: DoNotSchedule}]
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms: [{matchExpressions: [{key: zone, operator: In, values: [a]}]}]
    podAntiAffinity:
      preferredDuringSchedulingIgnoredDuringExecution:
        - weight: 50
          podAffinityTerm:
            topologyKey: zone
            labelSelector: {matchLabels: {app: web}, matchExpressions: [{key: tier, operator: Exists}]}
  initContainers: [{name: proxy, image: proxy, restartPolicy: Always, startupProbe: {tcpSocket: {port: 81}}}]
  containers:
    - name: web
      image: web:1
      imagePullPolicy: Always
      command: [serve]
      ports: [{name: http, containerPort: 80, hostPort: 8080, protocol: TCP}]
      resources: {requests: {cpu: 100m, memory: 64Mi}, limits: {cpu: 1, memory: 1Gi, a.io/gpu: 1}}
      env:
        - {name: A, value: a}
        - {name: B, valueFrom: {secretKeyRef: {name: keys, key: token}}}
        - {name: C, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
        - {name: D, valueFrom: {resourceFieldRef: {resource: limits.cpu}}}
      envFrom: [{prefix: X_, configMapRef: {name: settings}}]
      readinessProbe: {httpGet: {port: http, scheme: HTTP, httpHeaders: [{name: Host, value: a}]}, periodSeconds: 5}
      livenessProbe: {exec: {command: [ls]}, successThreshold: 1}
      lifecycle: {preStop: {sleep: {seconds: 5}}}
      securityContext: {runAsGroup: 5, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
      volumeMounts: [{name: cache, mountPath: /cache, subPath: a}, {name: settings, mountPath: /etc/web}]
  volumes:
    - {name: cache, emptyDir: {sizeLimit: 1Gi}}
    - {name: settings, configMap: {name: settings, defaultMode: 0644, items: [{key: a, path: a.toml}]}}
    - {name: data, persistentVolumeClaim: {claimName: data}}
    - {name: host, hostPath: {path: /srv, type: Directory}}
    - {name: facts, downwardAPI: {items: [{path: labels, fieldRef: {fieldPath: metadata.labels}}]}}
    - {name: token, projected: {sources: [{serviceAccountToken: {path: token, expirationSeconds: 3600}}]}}
"""
ODD_TEXTS = [
    "A_b",
    "a=b",
    "a.b",
    "-a",
    "/a",
    "../a",
    "80",
    "2GB",
    "1.5",
    "é",
    "x" * 64,
    "web",
    "cache",
    "/workspace",
    7,
]
ODD_NUMBERS = [-1, 0, 1, 2, 101, 777, 65536, 2**31, 0.5, "3", "5s", True]


def places(value):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [(key, *rest) for key, child in children for rest in [(), *places(child)]]


def holder_of(value, path):
    for step in path[:-1]:
        value = value[step]
    return value


def damaged(seed):
    """An Agent whose template has had one or two random slips: a wrong value, or a field lost, misspelt or repeated."""
    chance = random.Random(seed)
    (agent,), (template,) = parse(agent_with("agent", "workspace: {}")), parse(SOUND)
    for _ in range(chance.choice([1, 1, 2])):
        *_, key = path = chance.choice(places(template))
        holder, slip = holder_of(template, path), chance.random()
        value = holder[key]
        if slip < 0.15:
            del holder[key]
        elif slip < 0.25 and isinstance(key, str):
            holder[chance.choice([key.lower(), key[:-1], f"{key}s"])] = holder.pop(key)
        elif isinstance(value, list):
            holder[key] = chance.choice([json.loads(json.dumps(value * 2)), [], *value[:1]])
        elif isinstance(value, dict):
            holder[key] = chance.choice([{}, None, [value], "a"])
        elif isinstance(value, str):
            holder[key] = chance.choice([value.lower(), value.upper(), f"{value} ", *ODD_TEXTS])
        else:
            holder[key] = chance.choice(ODD_NUMBERS)
    agent["spec"]["template"] = template
    return agent
