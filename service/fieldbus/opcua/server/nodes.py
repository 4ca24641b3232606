"""Adds nodes to the address space. A node's id is its browse path from the machine, such as `Counters.Good`."""

from __future__ import annotations

from typing import Any

from asyncua import Node, Server, ua

from service.fieldbus.opcua.server.methods import Argument, Method
from service.fieldbus.opcua.server.variables import Variable

NAMESPACE_URI = "urn:curvemark:line"
_NAMESPACE = ua.Int16(2)  # 0 is the standard's, and 1 the server's own
_MACHINE = "Curvemark"
_FOLDERS = ("Machines", "PackMLObjects")  # where Machinery and PackML each have a client look for machines


def node_id(path: str) -> ua.NodeId:
    """The empty path is the machine's own."""
    return ua.NodeId(ua.String(path or _MACHINE), _NAMESPACE)


def parent_of(path: str) -> str:
    parent, _, _ = path.rpartition(".")
    return parent


class NodeTree:
    """Makes the objects above a node as they are needed."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._nodes: dict[str, Node] = {}

    async def add_machine(self) -> None:
        await self._server.register_namespace(NAMESPACE_URI)
        objects = self._server.nodes.objects
        home, other = [await objects.add_folder(node_id(name), _browse_name(name)) for name in _FOLDERS]
        machine = await home.add_object(node_id(""), _browse_name(_MACHINE))
        await other.add_reference(machine, ua.ObjectIds.Organizes)
        self._nodes[""] = machine

    async def add_property(self, path: str, value: str | ua.LocalizedText) -> None:
        parent = await self._object(parent_of(path))
        await parent.add_property(node_id(path), _browse_name(path), value)

    async def add_variable(self, variable: Variable[Any], is_writable: bool = False) -> None:
        """It has no value until the API has been asked."""
        path = variable.path
        parent = await self._object(parent_of(path))
        is_property = await parent.read_node_class() == ua.NodeClass.Variable
        add = parent.add_property if is_property else parent.add_variable
        node = await add(node_id(path), _browse_name(path), ua.Variant(), datatype=_data_type(variable.type))
        await node.write_value_rank(_rank(variable.is_array))
        if is_writable:
            await node.set_writable()
        self._nodes[path] = node

    async def add_method(self, method: Method) -> None:
        """It has no callback, because asyncua would not tell one who calls. The session calls it instead."""
        parent = await self._object(parent_of(method.path))
        arguments = [_argument(each) for each in method.arguments]
        await parent.add_method(node_id(method.path), _browse_name(method.path), None, arguments, [])

    async def _object(self, path: str) -> Node:
        if path not in self._nodes:
            parent = await self._object(parent_of(path))
            self._nodes[path] = await parent.add_object(node_id(path), _browse_name(path))
        return self._nodes[path]


def _browse_name(path: str) -> ua.QualifiedName:
    _, _, name = path.rpartition(".")
    return ua.QualifiedName(name, _NAMESPACE)


def _data_type(variant_type: ua.VariantType) -> ua.NodeId:
    return ua.NodeId(ua.Int32(variant_type.value))


def _rank(is_array: bool) -> ua.ValueRank:
    return ua.ValueRank.OneDimension if is_array else ua.ValueRank.Scalar


def _argument(argument: Argument) -> ua.Argument:
    return ua.Argument(
        Name=ua.String(argument.name),
        DataType=_data_type(argument.type),
        ValueRank=ua.Int32(_rank(argument.is_array)),
    )
