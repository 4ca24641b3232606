// Drives node-opcua for tests/support/opcua_client.py. Each line of standard input is a request in JSON, and is
// answered by one line on the descriptor that the second argument gives, since the library logs to standard output.
import { writeSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { OPCUACertificateManager } from "node-opcua-certificate-manager";
import opcua from "node-opcua-client";

const [folder, answerDescriptor] = process.argv.slice(2);
const LINE_NAMESPACE = 2;
const stores = new Map(); // of certificates, by the application's name
const peers = [];

const nodeId = (path) => (path.startsWith("i=") ? path : `ns=${LINE_NAMESPACE};s=${path}`);

function newClient({ application, mode, policy }) {
  if (!stores.has(application)) {
    const rootFolder = join(folder, application);
    stores.set(application, new OPCUACertificateManager({ rootFolder, automaticallyAcceptUnknownCertificate: true }));
    stores.get(application).referenceCounter++; // so that it outlives each client
  }
  return opcua.OPCUAClient.create({
    applicationName: application,
    clientCertificateManager: stores.get(application),
    securityMode: opcua.MessageSecurityMode[mode],
    securityPolicy: opcua.SecurityPolicy[policy],
    endpointMustExist: false,
    connectionStrategy: { maxRetry: 0 },
    transportTimeout: 60_000,
  });
}

function variant([type, value]) {
  const isArray = Array.isArray(value);
  const arrayType = isArray ? opcua.VariantArrayType.Array : opcua.VariantArrayType.Scalar;
  const is64Bits = type === "UInt64";
  const halves = () => [Math.floor(value / 2 ** 32), value % 2 ** 32];
  return { dataType: opcua.DataType[type], arrayType, value: is64Bits ? halves() : value };
}

// A value as JSON, or the name of its status if that is not good.
function plain({ statusCode, value }) {
  if (!statusCode.isGood()) return statusCode.name;
  const convert = (item) => {
    if (value.dataType === opcua.DataType.UInt64) return item[0] * 2 ** 32 + item[1];
    if (value.dataType === opcua.DataType.LocalizedText) return item.text ?? "";
    return item;
  };
  return value.arrayType === opcua.VariantArrayType.Array ? Array.from(value.value, convert) : convert(value.value);
}

async function pathsBelow(session, node, prefix) {
  const { references } = await session.browse({ nodeId: node, referenceTypeId: "HierarchicalReferences",
    includeSubtypes: true, browseDirection: opcua.BrowseDirection.Forward, resultMask: 63 });
  const found = {};
  for (const reference of references) {
    const path = prefix + reference.browseName.name;
    found[path] = opcua.NodeClass[reference.nodeClass];
    Object.assign(found, await pathsBelow(session, reference.nodeId, `${path}.`));
  }
  return found;
}

const actions = {
  async endpoints({ url }) {
    const client = newClient({ application: "plc", mode: "None", policy: "None" });
    await client.connect(url);
    const endpoints = await client.getEndpoints();
    await client.disconnect();
    return endpoints.map((endpoint) => ({
      mode: opcua.MessageSecurityMode[endpoint.securityMode],
      policy: endpoint.securityPolicyUri.split("#")[1],
      users: endpoint.userIdentityTokens.map((token) => opcua.UserTokenType[token.tokenType]),
      certificate: endpoint.serverCertificate.toString("hex"),
    }));
  },

  async connect({ url, password, ...security }) {
    const client = newClient(security);
    const user = password === null ? undefined : { type: opcua.UserTokenType.UserName, userName: "admin", password };
    try {
      await client.connect(url);
      const peer = { client, session: await client.createSession(user), changes: [], isLost: false };
      client.on("close", () => (peer.isLost = true));
      return peers.push(peer) - 1;
    } catch (error) {
      await client.disconnect();
      throw error;
    }
  },

  disconnect: (_, { client }) => client.disconnect(),
  isLost: (_, peer) => peer.isLost,
  changes: (_, peer) => peer.changes,
  browse: ({ path }, { session }) => pathsBelow(session, nodeId(path), ""),

  async read({ paths, attribute }, { session }) {
    const items = paths.map((path) => ({ nodeId: nodeId(path), attributeId: opcua.AttributeIds[attribute] }));
    return (await session.read(items)).map(plain);
  },

  async write({ values }, { session }) {
    const items = Object.entries(values).map(([path, typed]) => ({
      nodeId: nodeId(path),
      attributeId: opcua.AttributeIds.Value,
      value: { value: variant(typed) },
    }));
    return (await session.write(items)).map((status) => status.name);
  },

  async call({ object, method, values }, { session }) {
    const request = { objectId: nodeId(object), methodId: nodeId(method), inputArguments: values.map(variant) };
    return (await session.call(request)).statusCode.name;
  },

  async subscribe({ paths }, peer) {
    const options = { requestedPublishingInterval: 50, publishingEnabled: true };
    const subscription = await peer.session.createSubscription2(options);
    for (const path of paths) {
      const watched = { nodeId: nodeId(path), attributeId: opcua.AttributeIds.Value };
      const item = opcua.ClientMonitoredItem.create(subscription, watched, { samplingInterval: 0, queueSize: 100 });
      item.on("changed", (data) => peer.changes.push([path, plain(data)]));
    }
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const { action, peer, ...parameters } = JSON.parse(line);
  let answer;
  try {
    answer = { value: (await actions[action](parameters, peers[peer])) ?? null };
  } catch (error) {
    answer = { error: error.message };
  }
  writeSync(Number(answerDescriptor), `${JSON.stringify(answer)}\n`);
}
process.exit(0);
