"""Exports of a survey plan: GPX, KML, GeoJSON, a CSV field sheet and a PNG."""
