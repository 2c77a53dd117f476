#include <charconv>

#include <fmt/format.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include "config/quantities.hpp"
#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/temporary_folder.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/libnfs/reader.hpp"
#include "tools/cli/loads/loads.hpp"
#include "tools/cli/new_file.hpp"
#include "tools/daemon/service.hpp"

namespace nas {
namespace {

constexpr std::string_view own_config = R"(backends: {disk: {url: "file:disk"}}
namespace: {/: disk}
listen: {nfs: "127.0.0.1:0", admin: off}
portmap: off
)";

struct Settings {
  unsigned rounds = 3;
  Duration length = std::chrono::seconds(2);
  Bytes size = 256_MiB;
};

Outcome<Settings> read_settings(const Invocation& invocation) {
  Settings settings;
  if (invocation.has("--time")) {
    TRY(settings.length, from_user(config::parse_duration(invocation.value("--time"))));
    if (settings.length <= Duration::zero()) return bad_usage("--time must be more than 0");
  }
  if (invocation.has("--size")) {
    TRY(settings.size, from_user(config::parse_size(invocation.value("--size"))));
    if (settings.size < 1_MiB) return bad_usage("--size must be at least 1MiB, the largest block");
  }
  if (const auto text = invocation.value("--rounds"); invocation.has("--rounds")) {
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), settings.rounds);
    if (error != std::errc() || *end != '\0' || settings.rounds == 0)
      return bad_usage("--rounds must be a whole number from 1 up");
  }
  return settings;
}

std::string url_of(const Endpoint& listener) {
  const bool is_any = listener.host == "0.0.0.0" || listener.host == "::";
  const auto address = Endpoint{is_any ? "127.0.0.1" : listener.host, listener.port}.text();
  return fmt::format("nfs://{0}/?nfsport={1}&mountport={1}", address.substr(0, address.rfind(':')),
                     listener.port);
}

// The servers being measured. Each gets a test file, which is removed when this object is destroyed.
struct Targets {
  ~Targets() {
    for (auto& target : all) {
      if (!target.client.call(op::Remove{target.client.root(), file_name}))
        spdlog::warn("{} is left on {}; delete it by hand", file_name, target.name);
    }
  }

  Result<> add(const std::string& url, Bytes size) {
    TRY(auto client, libnfs::Client::mount(url, {.caller = {Uid{geteuid()}, Gid{getegid()}}}));
    TRY(const auto file, client.write_file("/" + file_name, "", 0600));
    all.push_back({url.substr(0, url.find('?')), std::move(client), file.handle});
    return bench::fill(all.back().client, file.handle, size);
  }

  std::string file_name = fmt::format("nas-switch-bench-{:016x}", random_number());
  std::vector<bench::Target> all;
};

Outcome<> measure(Invocation& invocation, const Settings& settings, const std::vector<std::string>& urls) {
  Targets targets;
  for (const auto& url : urls) {
    if (const auto added = targets.add(url, settings.size); !added)
      return fail(added.error(), "cannot write a file in " + url);
  }
  TRY(const auto figures, bench::compare(targets.all, settings.rounds, settings.length));
  json::array loads;
  for (const auto& [load, rates] : figures)
    loads.push_back({{"load", load}, {"calls_per_second", json::array(rates.begin(), rates.end())}});
  invocation.answer({{"urls", json::array(urls.begin(), urls.end())}, {"loads", loads}},
                    [&](const json::value&) { fmt::print("{}", bench::table_of(targets.all, figures)); });
  return {};
}

Outcome<> run_bench(Invocation& invocation) {
  TRY(const auto settings, read_settings(invocation));
  if (invocation.has("URL")) return measure(invocation, settings, invocation.values("URL"));
  if (invocation.has("--config")) {
    TRY(const auto config, invocation.config());
    if (!config.listen.nfs) return bad_usage("this switch does not serve NFS; set listen.nfs");
    return measure(invocation, settings, {url_of(*config.listen.nfs)});
  }

  spdlog::set_level(spdlog::level::warn);
  const TemporaryFolder folder("nas-switch-bench");
  std::filesystem::create_directory(folder.path() / "disk");
  ENSURE(write_new_file(folder.path() / "switch.yaml", own_config));
  TRY(const auto config, config::load_switch_config(folder.path() / "switch.yaml"));
  TRY(const auto service, Service::start(config, libnfs::make_reader));
  return measure(invocation, settings, {url_of(*service->listening().find("nfs"))});
}

}  // namespace

Command bench_command() {
  return {"bench",
          "Measure five NFS loads: on these URLs, on the switch of -c, or else on a temporary switch",
          {{"URL", "nfs://HOST/DIRECTORY, in which one file is made and removed", "", false, true},
           {"--time", "Of each run; 2s by default", "DURATION"},
           {"--rounds", "Runs of which the median counts; 3 by default", "N"},
           {"--size", "Of the file; 256MiB by default", "SIZE"}},
          run_bench};
}

}  // namespace nas
