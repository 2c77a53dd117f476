#include "test/rig/cluster.hpp"

#include <boost/json/parse.hpp>

namespace nas::test {

Cluster::Cluster(ClusterOptions options) : options_(std::move(options)) {
  for (const auto& name : sites()) {
    auto& site = sites_.try_emplace(name, options_.etcd_link).first->second;
    std::filesystem::permissions(site.disk.path(), std::filesystem::perms{0755});
    if (options_.ganesha) site.server.emplace();
    for (const auto& other : sites())
      if (name < other) links_.try_emplace({name, other}, options_.link);
  }
  for (const auto& name : sites()) configure(name);
}

void Cluster::configure(const std::string& name) {
  auto& site = sites_.at(name);
  const auto has = [&](const std::string& key) {
    return ("\n" + options_.config).find("\n" + key) != key.npos;
  };
  std::vector<std::string> members;
  for (std::size_t member = 0; member < etcd_.size(); ++member)
    members.push_back(fmt::format("'http://127.0.0.1:{}'", site.etcd_link.route_to(etcd_.port(member))));
  const auto* address = in_sandbox() ? "0.0.0.0" : "127.0.0.1";
  auto text = fmt::format(R"(site: {}
cluster: {{etcd: [{}], secret_file: cluster.key}}
listen: {{nfs: '{}:{}', admin: {}, webdav: '{}'}}
sites:
)",
                          name, fmt::join(members, ", "), address, site.nas.nfs_port(), site.admin_port,
                          has("webdav:") ? fmt::format("{}:{}", address, site.nas.webdav_port()) : "off");
  for (const auto& other : sites()) {
    auto port = sites_.at(other).peer_port;
    if (other != name)
      port = link(name, other).route_to(port, name < other ? Wan::From::near_end : Wan::From::far_end);
    text += fmt::format("  {}: {{switch: '127.0.0.1:{}'}}\n", other, port);
  }
  if (!has("namespace:")) text += fmt::format("namespace: {{/: {}}}\n", backend_at(sites().front()));
  write_file(site.nas.folder() / "cluster.key", "a secret that all sites of this test share\n");
  site.nas.configure(text + backends() + options_.config);
}

std::string Cluster::backends() const {
  std::string text = "backends:\n";
  for (const auto& name : sites()) {
    const auto& server = sites_.at(name).server;
    text += fmt::format("  {}: {{site: {}, url: '{}'}}\n", backend_at(name), name,
                        server ? server->url() : "file://" + disk_at(name).string());
  }
  return text;
}

void Cluster::start() {
  for (const auto& name : sites()) at(name).start();
  wait_until_healthy();
}

void Cluster::wait_until_healthy() const {
  for (const auto& name : sites()) {
    std::string status;
    try {
      wait_until("the switch at " + name + " is healthy", [&] {
        status = at(name).run({"status", "--json"}).output;
        const auto document = boost::json::parse(status);
        return document.as_object().contains("healthy") && document.at("healthy") == true;
      });
    } catch (const std::runtime_error& late) {
      throw std::runtime_error(late.what() + (":\n" + status));
    }
  }
}

std::filesystem::path Cluster::disk_at(const std::string& name) const {
  const auto& site = sites_.at(name);
  return site.server ? site.server->folder() : site.disk.path();
}

std::string Cluster::site_of(const std::string& path, const std::string& asked) const {
  return at(asked).json({"locate", path}).at("site").as_string().c_str();
}

std::filesystem::path Cluster::on_disk(const std::string& path, const std::string& asked) const {
  const auto place = at(asked).json({"locate", path});
  return disk_at(place.at("site").as_string().c_str()).string() +
         place.at("backend_path").as_string().c_str();
}

void Cluster::cut_off(const std::string& site) {
  etcd_link(site).cut();
  for (const auto& other : sites())
    if (other != site) link(site, other).cut();
}

void Cluster::heal() {
  for (auto& [ends, wan] : links_) wan.heal();
  for (auto& [name, site] : sites_) site.etcd_link.heal();
}

}  // namespace nas::test
