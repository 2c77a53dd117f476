#pragma once

#include "test/memory/simulated_switch.hpp"

namespace nas::test {

// A file system by path, as root. Errors are thrown.
class Tree {
 public:
  Tree(Loop& loop, FileSystem& files) : loop_(loop), files_(files) {}

  template <class Request>
  Result<typename Request::Reply> attempt(Request request, Caller caller = Caller::root()) {
    return loop_.run(files_.call(std::move(caller), std::move(request)));
  }
  template <class Request>
  typename Request::Reply call(Request request) {
    return loop_.must(files_.call(Caller::root(), std::move(request)));
  }

  bool has(const std::string& path);
  Entry entry(const std::string& path);
  Handle handle(const std::string& path) { return entry(path).handle; }
  std::set<std::string> names(const std::string& path);
  std::string read(const std::string& path);

  // These make missing parents too.
  Handle make_directory(const std::string& path);
  Handle write(const std::string& path, std::string bytes, Bytes offset = 0_B);

  op::Rename renaming(const std::string& from, const std::string& to);

 private:
  Loop& loop_;
  FileSystem& files_;
};

// A simulated switch that is not started yet.
struct SwitchFixture {
  Loop loop{Loop::Time::simulated};
  SimulatedSwitch real{loop, 1};
  Tree tree{loop, real};
  Tree a{loop, real.backend("a")};
  Tree b{loop, real.backend("b")};

  void start() { loop.must(real.start()); }
  void sleep(Duration length) { loop.run(loop.clock().sleep(length)); }
  Mover& mover() { return real.engine().mover(); }
  Place locate(const std::string& path) { return loop.must(real.engine().files().locate(path)); }
  std::vector<std::string> problems() { return loop.must(real.engine().verify("/", {})).problems; }

  MoveReport try_move(const std::string& path, const std::string& to) {
    return loop.must(real.move({path, to}));
  }

  // Throws unless it ends as done.
  MoveReport move(const std::string& path, const std::string& to);

  // Runs the loop until a step that `matches` is next, or has just been made.
  void run_until(const std::function<bool(const Step&)>& matches, Fault then = Fault::none);
};

}  // namespace nas::test
