#include "test/nfs_mocks/mock_server.hpp"

#include <fmt/format.h>

namespace nas::test {
namespace {

#define NAS_NAME(Request) \
  std::string name_of(const op::Request&) { return #Request; }
NAS_EACH_REQUEST(NAS_NAME)

AccessRule for_loopback(AccessRule rule) {
  rule.clients = {*IpNetwork::parse("127.0.0.1")};
  return rule;
}

}  // namespace

MockServer::MockServer(MemoryFileSystem::Traits traits, AccessRule rule)
    : access_({.rules = {for_loopback(std::move(rule))}, .own_site = "here"}) {
  memory_.traits = traits;
  start();
}

MockServer::~MockServer() { stop(); }

std::string MockServer::url(std::string_view path) const {
  return fmt::format("nfs://127.0.0.1{0}?nfsport={1}&mountport={1}", path, port_);
}

Handle MockServer::root() { return direct(op::GetRoot{}); }

Task<> MockServer::listen() {
  auto started =
      co_await nfs3::start_front_end(loop_.clock(), *this, access_, request_ids_, {"127.0.0.1", port_});
  if (!started) throw std::runtime_error(started.error().message());
  front_end_ = std::move(*started);
  port_ = front_end_->port();
}

void MockServer::start() { loop_.run(listen()); }

void MockServer::stop() {
  if (!front_end_) return;
  loop_.run(wind_down());
}

// What is held resumes only once the front end has begun to stop.
Task<> MockServer::wind_down() {
  held_.clear();
  released_.notify_all();
  co_await front_end_->stop();
  front_end_.reset();
}

void MockServer::hold(const std::string& request) {
  loop_.call([&] { held_.insert(request); });
}

void MockServer::release() {
  loop_.call([&] {
    held_.clear();
    released_.notify_all();
  });
}

void MockServer::fail_with(const std::string& request, std::optional<Errc> code) {
  loop_.call([&] { failures_[request] = code; });
}

std::size_t MockServer::count(const std::string& request) {
  std::size_t count = 0;
  loop_.call([&] { count = counts_[request]; });
  return count;
}

void MockServer::wait_for(const std::string& request, std::size_t count) {
  eventually([&] { return this->count(request) >= count; });
}

Caller MockServer::last_caller() {
  Caller caller{};
  loop_.call([&] { caller = last_caller_; });
  return caller;
}

template <class Request>
Answer<Request> MockServer::serve(Caller caller, Request request) {
  const auto name = name_of(request);
  ++counts_[name];
  last_caller_ = caller;
  while (held_.contains(name)) co_await released_.wait();
  if (const auto code = failures_[name]) co_return fail(*code);
  co_return co_await memory_.call(caller, std::move(request));
}

void eventually(const std::function<bool()>& condition) {
  using namespace std::chrono;
  const auto deadline = steady_clock::now() + 1min;
  while (!condition()) {
    if (steady_clock::now() > deadline) throw std::runtime_error("what the test waits for does not happen");
    std::this_thread::sleep_for(5ms);
  }
}

}  // namespace nas::test

template class nas::Layer<nas::test::MockServer>;
