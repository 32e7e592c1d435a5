"""Gives a kubeconfig the meaning that it has to kubectl, for both the operator and the plugin.

Start at `login`, which is what the two HTTP clients use. The rules are those of client-go, and e2e/test_kubeconfig.py
compares them with the real kubectl. The `kubernetes` library's kubeconfig loader is not used, because it ends up as
another user than kubectl does: it ignores impersonation, and carries on without credentials when an exec plugin fails.
"""


class KubeconfigError(Exception):
    """The cluster or the credentials cannot be worked out. The message never quotes a credential."""
