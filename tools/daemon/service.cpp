#include "tools/daemon/service.hpp"

#include <csignal>
#include <future>
#include <thread>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <malloc.h>
#include <spdlog/spdlog.h>
#include <sys/resource.h>

#include "nas_switch/base/task_group.hpp"
#include "tools/daemon/daemon.hpp"
#include "tools/daemon/readiness.hpp"

namespace nas {
namespace {

sigset_t stop_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGHUP);
  return signals;
}

void mask_stop_signals(int how) {
  const auto signals = stop_signals();
  pthread_sigmask(how, &signals, nullptr);
}

void prepare_process() {
  // Neither a closed pipe nor a limit on file size is a reason to drop every client.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  // By default, malloc gives buffers back to the kernel and faults them in again, request after request.
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 8 << 20);
  mallopt(M_TOP_PAD, 2 << 20);
  // Each connection and each open local file takes a descriptor.
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
}

// The implementation of Service. The main thread talks to the loop thread only by posting to it, and through
// the promise of the start.
class ThreadedService final : public Service {
 public:
  ThreadedService(config::SwitchConfig config, OpenNfsReader open_reader, ConfigSource source)
      : reloads_(source != nullptr),
        thread_(&ThreadedService::run, this, std::move(config), std::move(open_reader), std::move(source)) {}

  ~ThreadedService() override {
    boost::asio::post(context_, [this] {
      stop_wanted_ = true;
      woken_.notify_all();
    });
    thread_.join();
  }

  Result<> await_start() {
    TRY(listening_, outcome_.get());
    return {};
  }

  const Listening& listening() const override { return listening_; }

  void await_signal() override {
    const auto signals = stop_signals();
    int number = 0;
    while (sigwait(&signals, &number) == 0 && number == SIGHUP && reloads_) {
      boost::asio::post(context_, [this] {
        reload_wanted_ = true;
        woken_.notify_all();
      });
    }
    std::signal(SIGHUP, SIG_IGN);
    mask_stop_signals(SIG_UNBLOCK);
    spdlog::info("stopping");
    notify_service_manager("STOPPING=1");
  }

 private:
  // The loop thread. It blocks the stop signals, and every other thread inherits that from it, so only the
  // main thread receives them.
  void run(config::SwitchConfig config, OpenNfsReader open_reader, ConfigSource source) {
    mask_stop_signals(SIG_BLOCK);
    const auto clock = make_system_clock(context_.get_executor());
    Daemon daemon(context_.get_executor(), *clock, std::move(config), std::move(open_reader),
                  std::move(source));
    TaskGroup owner(context_.get_executor());
    const auto busy = boost::asio::make_work_guard(context_);
    owner.spawn(run_daemon(&daemon));
    context_.run();
  }

  Task<> run_daemon(Daemon* daemon) {
    const auto started = co_await daemon->start();
    started_.set_value(started.map([&] { return daemon->listening(); }));
    TaskGroup reloads(context_.get_executor());
    while (started && !stop_wanted_) {
      if (std::exchange(reload_wanted_, false)) reloads.spawn(reload(daemon));
      co_await woken_.wait();
    }
    co_await daemon->stop();
    co_await reloads.join();
    context_.stop();
  }

  static Task<> reload(Daemon* daemon) { (void)co_await daemon->reload(); }

  boost::asio::io_context context_{1};
  bool reloads_;
  bool reload_wanted_ = false;
  bool stop_wanted_ = false;
  Signal woken_;
  std::promise<Result<Listening>> started_;
  std::future<Result<Listening>> outcome_ = started_.get_future();
  Listening listening_;
  std::thread thread_;
};

Task<> rebuild_and_stop(boost::asio::io_context* context, Daemon* daemon, Async<> rebuilding,
                        Result<>* outcome) {
  *outcome = co_await std::move(rebuilding);
  co_await daemon->stop();
  context->stop();
}

}  // namespace

Result<> Service::rebuild(config::SwitchConfig config, std::optional<std::filesystem::path> backup,
                          RebuildRequest& request) {
  prepare_process();
  boost::asio::io_context context{1};
  const auto clock = make_system_clock(context.get_executor());
  Daemon daemon(context.get_executor(), *clock, std::move(config));
  Result<> outcome;
  TaskGroup owner(context.get_executor());
  const auto busy = boost::asio::make_work_guard(context);
  owner.spawn(rebuild_and_stop(&context, &daemon, daemon.rebuild(std::move(backup), &request), &outcome));
  context.run();
  return outcome;
}

Result<std::unique_ptr<Service>> Service::start(config::SwitchConfig config, OpenNfsReader open_reader,
                                                ConfigSource source) {
  prepare_process();
  auto service =
      std::make_unique<ThreadedService>(std::move(config), std::move(open_reader), std::move(source));
  ENSURE(service->await_start());
  mask_stop_signals(SIG_BLOCK);
  notify_service_manager("READY=1");
  return service;
}

}  // namespace nas
