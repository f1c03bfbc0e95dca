; What Spokeworks knows. No other firm reads this file.
(define (problem sixty-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      spokeworks - wheel-builder
      narrow-rims wide-rims - rims))

  (:init
    (= (total-cost) 0)
    (= (delivered tourer town-shop) 0) (= (delivered tourer coast-shop) 0)
    (= (delivered racer town-shop) 0) (= (delivered racer coast-shop) 0)
    (= (delivered mountain-bike town-shop) 0) (= (delivered mountain-bike coast-shop) 0)
    (= (crated spokeworks road-wheels) 0) (= (crated spokeworks trail-wheels) 0)
    ; Its dock takes just these goods.
    (= (on-dock road-wheels spoke-dock) 0)
    (= (on-dock trail-wheels spoke-dock) 0)

    (works-at spokeworks spoke-dock)
    (sells spokeworks road-wheels) (sells spokeworks trail-wheels)
    (laced-from spokeworks road-wheels narrow-rims)
    (laced-from spokeworks trail-wheels wide-rims)
    ; The cheaper source of road wheels, with rims for thirty of the forty pairs needed.
    (= (stock spokeworks narrow-rims) 30) (= (lacing-cost narrow-rims) 4)
    (= (stock spokeworks wide-rims) 10) (= (lacing-cost wide-rims) 10))

  ; The orders: each shop wants ten bicycles of each model.
  (:goal (and (>= (delivered tourer town-shop) 10) (>= (delivered tourer coast-shop) 10)
              (>= (delivered racer town-shop) 10) (>= (delivered racer coast-shop) 10)
              (>= (delivered mountain-bike town-shop) 10)
              (>= (delivered mountain-bike coast-shop) 10)))

  (:metric minimize (total-cost)))
