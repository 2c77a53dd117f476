#pragma once

#include "test/rig/etcd.hpp"
#include "test/rig/ganesha.hpp"
#include "test/rig/switch.hpp"

namespace nas::test {

struct ClusterOptions {
  std::vector<std::string> sites{"tokyo", "osaka"};
  std::size_t etcd_members = 1;
  bool ganesha = false;  // If false, the backends are local folders, and no sandbox is needed.
  WanOptions link;       // Between any two sites.
  WanOptions etcd_link;
  // More top-level keys for every switch. Without `namespace`, `/` is on the first site's backend.
  std::string config;
};

// A switch at each site, with one backend named SITE-nas, and an etcd. The switches are configured but not
// yet started, so that files can be put on the backends' disks and beside the configs first.
class Cluster {
 public:
  explicit Cluster(ClusterOptions options = {});

  // Starts every switch, and waits until all are healthy.
  void start();
  void wait_until_healthy() const;

  const std::vector<std::string>& sites() const { return options_.sites; }
  Switch& at(const std::string& site) { return sites_.at(site).nas; }
  const Switch& at(const std::string& site) const { return sites_.at(site).nas; }
  std::uint16_t admin_port(const std::string& site) const { return sites_.at(site).admin_port; }
  Etcd& etcd() { return etcd_; }

  static std::string backend_at(const std::string& site) { return site + "-nas"; }
  std::filesystem::path disk_at(const std::string& site) const;

  // Where `path` is stored, according to the switch at the site `asked`.
  std::string site_of(const std::string& path, const std::string& asked) const;
  std::filesystem::path on_disk(const std::string& path, const std::string& asked) const;

  Wan& link(const std::string& one, const std::string& other) { return links_.at(std::minmax(one, other)); }
  Wan& etcd_link(const std::string& site) { return sites_.at(site).etcd_link; }

  // Silently cuts a site off from the other sites and from etcd. Its switch still reaches its clients and its
  // backend.
  void cut_off(const std::string& site);
  void heal();

  // The text of the config's `backends` section.
  std::string backends() const;

 private:
  struct Site {
    explicit Site(WanOptions to_etcd) : etcd_link(to_etcd) {}

    ScratchFolder disk;
    std::optional<Ganesha> server;
    std::uint16_t peer_port = free_port();
    std::uint16_t admin_port = free_port();
    Wan etcd_link;
    Switch nas;
  };

  void configure(const std::string& name);

  ClusterOptions options_;
  Etcd etcd_{{.members = options_.etcd_members}};
  std::map<std::pair<std::string, std::string>, Wan> links_;
  std::map<std::string, Site> sites_;
};

}  // namespace nas::test
