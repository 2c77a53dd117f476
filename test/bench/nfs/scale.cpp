#include <boost/json/serialize.hpp>
#include <sys/resource.h>

#include "nas_switch/base/text.hpp"
#include "test/bench/nfs/measurements.hpp"

namespace nas::bench {

using namespace test;

void measure_scale() {
  constexpr unsigned directories = 1000, files_in_each = 1000, stage = directories / 10;
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  const Ganesha server;
  make_tree(server.folder(), directories, files_in_each, 0_B);
  sync();
  Switch nas(fmt::format("backends: {{a: {{url: '{}'}}}}\nnamespace: {{/: a}}\n", server.url()));
  std::vector<libnfs::Client> clients;
  while (clients.size() < directories) clients.push_back(mount(nas.url()));

  for (unsigned first = 0; first < directories; first += stage) {
    const auto before = nas.process().processor_time();
    const auto loop_before = nas.process().busiest_thread_time();
    const auto time = seconds_for([&] {
      in_parallel(16, stage,
                  [&](unsigned i) { read_directory(clients[first + i], fmt::format("/{}", first + i)); });
    });
    const std::chrono::duration<double, std::micro> spent = nas.process().processor_time() - before;
    const std::chrono::duration<double, std::micro> on_loop =
        nas.process().busiest_thread_time() - loop_before;
    fmt::print(
        "to {} files: {:.1f} s, {:.1f} us of the switch's processor time for each ({:.1f} on the loop), peak "
        "memory {}\n",
        (first + stage) * files_in_each, time, spent.count() / (stage * files_in_each),
        on_loop.count() / (stage * files_in_each), format_size(nas.process().peak_memory()));
  }
  const auto log = nas.json({"status"}).at("log");
  fmt::print("the log: {}\n", boost::json::serialize(log));
}

}  // namespace nas::bench
