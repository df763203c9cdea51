// Preloaded into a game server: prints every address that it connects to or looks up.

const dns = require("node:dns");
const net = require("node:net");

const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...parameters) {
  const [{ host, port }] = parameters.flat();
  console.log(`connects to ${host}:${port}`);
  return connect.apply(this, parameters);
};

const { lookup } = dns;
dns.lookup = (host, ...parameters) => {
  if (!net.isIP(host)) console.log(`connects to ${host}, by name`);
  return lookup(host, ...parameters);
};
