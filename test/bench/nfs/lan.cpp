#include "test/bench/nfs/measurements.hpp"
#include "tools/cli/loads/loads.hpp"

namespace nas::bench {
namespace {

using namespace test;
using namespace std::chrono_literals;

// Another proxy in front of the server, to compare the switch with.
class Peer {
 public:
  static Peer haproxy(const Ganesha& server) { return {server, true}; }
  static Peer ganesha_proxy(const Ganesha& server) { return {server, false}; }

  const std::string& url() const { return url_; }

 private:
  Peer(const Ganesha& server, bool is_relay) {
    process_.emplace(is_relay ? configure_haproxy(server) : configure_ganesha(server));
    wait_until("the peer answers", [&] {
      if (!process_->running()) throw std::runtime_error("the peer ended:\n" + process_->errors());
      return libnfs::Client::mount(url_).has_value();
    });
  }

  Command configure_haproxy(const Ganesha& server) {
    write_file(config_, fmt::format(R"(global
  tune.bufsize 262144
listen nfs
  mode tcp
  timeout connect 5s
  timeout client 1h
  timeout server 1h
  bind 127.0.0.1:{}
  server one 127.0.0.1:{}
)",
                                    port_, server.nfs_port()));
    url_ = fmt::format("nfs://127.0.0.1{}?nfsport={}&mountport={}", server.folder().string(), port_,
                       server.mount_port());
    return {"haproxy", "-db", "-f", config_};
  }

  Command configure_ganesha(const Ganesha& server) {
    const auto mount_port = free_port();
    write_file(config_, fmt::format(R"(
NFS_CORE_PARAM {{
  Protocols = 3, 4; NFS_Port = {}; MNT_Port = {}; mount_path_pseudo = true;
  Enable_UDP = false; Enable_NLM = false; Enable_RQUOTA = false;
}}
NFSV4 {{ Graceless = true; RecoveryRoot = "{}"; Only_Numeric_Owners = true; }}
NFS_KRB5 {{ Active_krb5 = false; }}
EXPORT {{
  Export_Id = 1; Path = /export; Pseudo = /export; Attr_Expiration_Time = 0;
  Protocols = 3, 4; Transports = TCP; SecType = sys; Access_Type = RW; Squash = No_Root_Squash;
  FSAL {{ Name = PROXY_V4; Srv_Addr = 127.0.0.1; NFS_Port = {}; }}
}}
)",
                                    port_, mount_port, home_.path().string(), server.nfs_port()));
    url_ = fmt::format("nfs://127.0.0.1/export?nfsport={}&mountport={}", port_, mount_port);
    return {"ganesha.nfsd", "-F", "-f", config_, "-L", home_.path() / "log", "-p", home_.path() / "pid"};
  }

  ScratchFolder home_;
  std::filesystem::path config_ = home_.path() / "config";
  std::uint16_t port_ = free_port();
  std::string url_;
  std::optional<Process> process_;
};

void make_file(const std::string& url, const std::string& directory) {
  auto client = mount(url);
  must(client.make_directories(directory));
  must(fill(client, must(client.write_file(directory + "/file", "")).handle, 256_MiB));
}

Target target(std::string name, const std::string& url, const std::string& path) {
  auto client = mount(url);
  const auto file = must(client.look_up(path)).handle;
  return {std::move(name), std::move(client), file};
}

// It gets a folder of its own on the server, since two installations must not share a root.
void start_baseline(Switch& baseline, const std::filesystem::path& program, const Ganesha& server) {
  must(mount(server.url()).make_directories("/baseline"));
  auto url = server.url();
  url.insert(url.find('?'), "/baseline");
  baseline.use_program(program);
  baseline.configure(fmt::format("backends: {{a: {{url: '{}'}}}}\nnamespace: {{/: a}}\n", url));
  baseline.start();
  make_file(baseline.url(), "/stays");
}

}  // namespace

void measure_lan() {
  const Ganesha server({.version_4 = true});
  const Ganesha other;
  const auto relay = Peer::haproxy(server);
  const auto proxy = Peer::ganesha_proxy(server);
  const Switch nas(
      fmt::format("backends: {{a: {{url: '{}'}}, b: {{url: '{}'}}}}\nnamespace: {{/: a, /moved: b}}\n",
                  server.url(), other.url()));
  make_file(nas.url(), "/stays");
  make_file(nas.url(), "/moved");
  nas.json({"move", "/moved", "--to", "a"});

  std::vector<Target> targets;
  targets.push_back(target("HAProxy", relay.url(), "/stays/file"));
  targets.push_back(target("nas-switch", nas.url(), "/stays/file"));
  targets.push_back(target("after a move", nas.url(), "/moved/file"));
  Switch baseline;
  if (const char* other_program = std::getenv("NAS_SWITCH_BASELINE")) {
    start_baseline(baseline, other_program, server);
    targets.push_back(target("baseline", baseline.url(), "/stays/file"));
  }
  targets.push_back(target("Ganesha's proxy", proxy.url(), "/stays/file"));
  targets.push_back(target("direct", server.url(), "/stays/file"));
  fmt::print("{}", table_of(targets, must(compare(targets, 9, 700ms))));
}

void measure_threads() {
  constexpr unsigned clients = 4, calls = 2000;
  const Ganesha server;
  make_file(server.url(), "/stays");
  for (const int threads : {0, 2}) {
    Switch nas(fmt::format("backends: {{a: {{url: '{}'}}}}\nnamespace: {{/: a}}\nio_threads: {}\n",
                           server.url(), threads));
    const auto time = seconds_for([&] {
      in_parallel(clients, clients, [&](unsigned) {
        auto [name, client, file] = target("", nas.url(), "/stays/file");
        must(client.put_under_load(
            file, {.call = libnfs::Load::Call::read, .block = 1_MiB, .in_flight = 4, .calls = calls}));
      });
    });
    const auto busiest = nas.process().busiest_thread_time();
    fmt::print(
        "io_threads {}: {} clients read {:.0f} MiB/s; the busiest thread takes {:.0f} us for each MiB\n",
        threads, clients, clients * calls / time,
        std::chrono::duration<double, std::micro>(busiest).count() / (clients * calls));
  }
}

}  // namespace nas::bench
