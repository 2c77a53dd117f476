#include "nas_switch/base/workers.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/thread_pool.hpp>
#include <boost/asio/use_awaitable.hpp>

namespace nas {
namespace {

namespace asio = boost::asio;

// Workers on Asio's thread pool. The caller resumes on its own loop when the job has run.
class ThreadPool final : public Workers {
 public:
  explicit ThreadPool(std::size_t threads) : pool_(threads) {}

 private:
  Task<> execute(std::function<void()> job) override {
    return asio::async_initiate<const asio::use_awaitable_t<>&, void()>(
        [this, job = std::move(job)](auto resume) mutable {
          auto keep_loop_running = asio::make_work_guard(resume.get_executor());
          asio::post(pool_, [job = std::move(job), resume = std::move(resume), keep_loop_running]() mutable {
            job();
            asio::post(std::move(resume));
          });
        },
        asio::use_awaitable);
  }

  asio::thread_pool pool_;
};

}  // namespace

std::unique_ptr<Workers> make_thread_pool(std::size_t threads) {
  return std::make_unique<ThreadPool>(threads);
}

}  // namespace nas
