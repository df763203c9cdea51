/* How the kernel shares the cores between small requests and bulk work. */
#ifndef SERVER_RUNTIME_PRIORITY_H
#define SERVER_RUNTIME_PRIORITY_H

/* Has the calling thread give way to others that wake, while keeping a share of a busy core. */
void priority_give_way(void);

#endif
