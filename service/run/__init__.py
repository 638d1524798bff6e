"""`lundberg run` and `lundberg example`. What computes or draws is imported only when it is needed."""
