#pragma once

#include "nas_switch/backends/nfs/nfs_driver.hpp"
#include "test/support/loop.hpp"

namespace nas::test {

// The NFS driver on a loop that runs only during its calls.
class Driven {
 public:
  explicit Driven(const std::string& url, Duration timeout = limits::request_timeout)
      : driver(make_nfs_driver(loop.executor(), loop.clock(), url, timeout).value()) {}
  Driven(const Driven&) = delete;
  Driven& operator=(const Driven&) = delete;
  ~Driven() { loop.run(driver->stop()); }

  template <class Request>
  Result<typename Request::Reply> call(Request request) {
    return loop.run(driver->call(caller, std::move(request)));
  }

  template <class Request>
  typename Request::Reply must(Request request) {
    return loop.must(driver->call(caller, std::move(request)));
  }

  Handle root() { return must(op::GetRoot{}); }
  Handle create(const std::string& name) {
    return must(op::Create{root(), name, {}, {.mode = 0644}}).entry.handle;
  }

  Loop loop;
  std::unique_ptr<Driver> driver;
  Caller caller = Caller::root();
};

}  // namespace nas::test
