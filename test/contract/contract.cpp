#include "nas_switch/fs/operations.hpp"
#include "test/contract/clauses.hpp"

namespace nas::test {

void check_contract(Loop& loop, FileSystem& files, const Capabilities& capabilities,
                    const std::string& path) {
  Subject subject{loop, &files};
  const Handle parent = loop.must(look_up_path(files, root, path)).handle;
  const Handle top = subject.call(op::GetRoot{});
  CHECK(subject.find(top, "..") == top);

  for (const auto clauses : {name_clauses, permission_clauses, extended_attribute_clauses, content_clauses}) {
    for (const auto& clause : clauses(capabilities)) {
      INFO(clause.promise);
      try {
        subject.top = subject.directory(parent, clause.promise, 0777);
        clause.check(subject);
      } catch (const std::runtime_error& error) {
        FAIL_CHECK(error.what());
      }
    }
  }
}

}  // namespace nas::test
