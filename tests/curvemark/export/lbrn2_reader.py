"""A reader of LightBurn's projects for the tests, which shares nothing with the writer."""

import re
from xml.etree import ElementTree

import numpy as np


def values_in(element):
    return {child.tag: child.get("Value") for child in element}


def read_lbrn2(data):
    """For each shape in the file's order: its points in the workspace, (n, 2), and its layer's settings."""
    project = ElementTree.fromstring(data)
    layers = {values_in(layer)["index"]: values_in(layer) for layer in project.findall("CutSetting[@type='Cut']")}
    shapes = []
    for shape in project.findall("Shape[@Type='Path']"):
        vertices = np.array(re.findall(r"V([-\d.]+) ([-\d.]+)", shape.findtext("VertList")), float)
        lines = np.array(re.findall(r"L(\d+) (\d+)", shape.findtext("PrimList")), int)
        assert (lines[1:, 0] == lines[:-1, 1]).all()
        transform = np.array(shape.findtext("XForm").split(), float).reshape(3, 2)
        points = vertices[[lines[0, 0], *lines[:, 1]]] @ transform[:2] + transform[2]
        shapes.append((points, layers[shape.get("CutIndex")]))
    return shapes
