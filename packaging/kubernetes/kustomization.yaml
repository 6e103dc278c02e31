apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: aggsched
resources:
  - namespace.yaml
  - quota.yaml
  - daemonset.yaml
images:
  # Put the name under which your nodes find the image in newName.
  - name: aggsched
    newName: localhost/aggsched
    newTag: 0.2.0
configMapGenerator:
  - name: aggsched
    files:
      - config.toml
generatorOptions:
  # Under a constant name, a change reaches the running pods and restarts none.
  disableNameSuffixHash: true
