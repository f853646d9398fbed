"""Networks whose truth is known: models, studies, the epidemic and the mock server."""
