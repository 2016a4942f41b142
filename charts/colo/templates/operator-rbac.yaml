apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "colo.metadata" (list . "colo-operator") | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "colo.metadata" (list . "colo-operator") | nindent 2 }}
rules:
  - {apiGroups: [colo.dev], resources: [coloclusters], verbs: [get, list, watch]}
  - {apiGroups: [colo.dev], resources: [coloqueries], verbs: [get, list, watch, create, patch, delete]}
  - {apiGroups: [colo.dev], resources: [coloclusters/status, coloqueries/status], verbs: [update, patch]}
  - {apiGroups: [""], resources: [services, configmaps], verbs: [list, watch, create, patch, delete]}
  - {apiGroups: [""], resources: [secrets], verbs: [get, list, watch, create, patch, delete]}
  - {apiGroups: [""], resources: [persistentvolumeclaims], verbs: [list, create, patch]}
  - {apiGroups: [""], resources: [pods], verbs: [list, delete]}
  - {apiGroups: [apps], resources: [statefulsets, deployments], verbs: [list, watch, create, patch, delete]}
  - {apiGroups: [networking.k8s.io], resources: [networkpolicies], verbs: [list, watch, create, patch, delete]}
  - {apiGroups: [policy], resources: [poddisruptionbudgets], verbs: [list, watch, create, patch, delete]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [colo-operator], verbs: [get, update]}
  - {apiGroups: [events.k8s.io], resources: [events], verbs: [create, patch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "colo.metadata" (list . "colo-operator") | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: colo-operator}
subjects:
  - {kind: ServiceAccount, name: colo-operator, namespace: {{ quote .Release.Namespace }}}
{{- if .Values.operator.updateCrds }}
{{- $name := printf "colo-operator-%s" .Release.Namespace }}
---
# Helm never upgrades what is in crds/, so the operator does.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels:
    {{- include "colo.labels" . | nindent 4 }}
rules:
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    resourceNames: [coloclusters.colo.dev, coloqueries.colo.dev]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "colo.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: colo-operator, namespace: {{ quote .Release.Namespace }}}
{{- end }}
