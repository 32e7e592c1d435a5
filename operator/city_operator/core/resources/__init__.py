"""The objects around the pods: finalizers, template revisions, Services, workspaces and the City's anchor."""
