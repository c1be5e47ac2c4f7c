"""The traceability report: each day against the reference, UTC(k) and UTC."""
