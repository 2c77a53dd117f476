#pragma once

#include "accesslog/access_log.hpp"
#include "test/memory/switch_fixture.hpp"

namespace nas::test {

// Runs jobs on the calling thread. While `is_broken`, it fails them, as a full disk would.
class InlineWorkers final : public Workers {
 public:
  bool is_broken = false;

 private:
  Task<> execute(std::function<void()> job) override {
    if (!is_broken) job();
    co_return;
  }
};

// The access log over a simulated switch, whose backend a is at tokyo, and b and c at osaka.
class LogFixture : public SwitchFixture {
 public:
  LogFixture() {
    start();
    open_log();
  }
  ~LogFixture() { loop.run(log->stop()); }

  void open_log() {
    if (log) loop.run(log->stop());
    log =
        loop.must(accesslog::AccessLog::open(loop.clock(), writer, reader, real.engine().files(), settings));
  }

  // The namespace through the access log. Its requests have no origin, so they teach the log names but are
  // not counted.
  Tree logged() { return {loop, log->files()}; }

  Caller from(const std::string& site, const std::string& user = "") {
    auto& origin = origins_[site + user];
    if (!origin) origin = std::make_shared<Origin>(Origin{"client-at-" + site, site, user});
    return {.uid = Uid::root, .origin = origin};
  }

  void read(const std::string& site, const Handle& file, int times = 1) {
    while (times-- > 0) loop.must(log->files().call(from(site), op::Read{file, 0_B, 100_B}));
  }
  void write(const std::string& site, const Handle& file, int times = 1) {
    while (times-- > 0) loop.must(log->files().call(from(site), op::Write{file, 0_B, Slice("data")}));
  }
  void rename(const std::string& path, const std::string& to) {
    loop.must(log->files().call(from("tokyo"), logged().renaming(path, to)));
  }

  ScratchFolder state{"/dev/shm"};
  accesslog::LogSettings settings{state.path(), {{"a", "tokyo"}, {"b", "osaka"}, {"c", "osaka"}}};
  InlineWorkers writer;
  InlineWorkers reader;
  std::unique_ptr<accesslog::AccessLog> log;

 private:
  std::map<std::string, std::shared_ptr<const Origin>> origins_;
};

}  // namespace nas::test
